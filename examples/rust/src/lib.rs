//! Code to copy into a consumer of Hookporch's events.

pub mod order;
