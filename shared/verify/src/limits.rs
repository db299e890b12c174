//! Bounds on the work that one request can cause.

const KIB: usize = 1024;

pub(crate) const BODY_BYTES: usize = 256 * KIB;
pub(crate) const EVENTS: usize = 10_000;
pub(crate) const DEPTH: usize = 64;

/// Leaves room for the envelope and the keys in a DynamoDB item of 400 KB.
pub(crate) const EVENT_BYTES: usize = 350 * KIB;

/// Each event of a split request repeats what surrounds the list, so 4 MiB could become gigabytes.
pub(crate) const SPLIT_BYTES: usize = 16 * KIB * KIB;

/// `type` is also a queue message attribute and stands in the table's indexes.
pub(crate) const TYPE_CHARS: usize = 256;

/// The oldest that a signed time may be. It is the least `RetentionDays`, so that a replay is still a duplicate.
pub(crate) const SIGNED_AGE_SECONDS: u64 = 24 * 60 * 60;
