//! Kakao's four webhooks. Three carry the app's admin key; account status is a signed token.

pub mod account_status;
mod admin_key;
pub mod channel;
mod key_set;
pub mod share;
mod token;
pub mod unlink;

pub use key_set::KeySet;
