//! The table of held requests, which nothing delivers from, and how one leaves it.

mod item;
mod release;
mod table;

pub use item::Held;
pub use release::{HeldRequests, Released, release};
pub use table::{HeldListing, HeldTable};
