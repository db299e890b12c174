//! The two things that the inbox asks of AWS. The simulation stands in for both.

use aws_sdk_dynamodb::error::{ProvideErrorMetadata, SdkError};

use crate::{Item, Message};

/// Stores each event once, by its id.
pub trait Table {
    /// Writes the item unless its id is there already.
    fn put_new(&self, item: Item) -> impl Future<Output = Result<Written, StoreError>>;
}

/// What a conditional write did.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Written {
    /// The item is new.
    New,
    /// Its id was there already.
    Duplicate,
}

/// Takes messages in batches, of which a part may fail.
pub trait Queue {
    /// Sends one batch, as [`crate::batches`] cuts them, and gives a result for each message in order.
    fn send(&self, batch: &[&Message]) -> impl Future<Output = Vec<Result<(), StoreError>>>;
}

/// Why a table or queue did not take something. The text is an error code, and quotes no data.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum StoreError {
    /// Trying again may work. The write may also have landed.
    #[error("{0}")]
    Unavailable(String),
    /// This content will never be taken.
    #[error("{0}")]
    Refused(String),
}

impl StoreError {
    /// For a call that was given up on.
    pub fn timed_out() -> Self {
        Self::Unavailable("timed out".into())
    }

    /// `refusals` are the codes that blame the content.
    pub fn of<E: ProvideErrorMetadata, R>(error: &SdkError<E, R>, refusals: &[&str]) -> Self {
        match (error.code(), error) {
            (Some(code), _) if refusals.iter().any(|refusal| code.ends_with(refusal)) => {
                Self::Refused(code.into())
            }
            (Some(code), _) => Self::Unavailable(code.into()),
            (None, SdkError::TimeoutError(_)) => Self::timed_out(),
            (None, SdkError::DispatchFailure(_)) => Self::Unavailable("the connection failed".into()),
            (None, other) => Self::Unavailable(other.to_string()),
        }
    }
}

impl<T: Table> Table for &T {
    fn put_new(&self, item: Item) -> impl Future<Output = Result<Written, StoreError>> {
        T::put_new(self, item)
    }
}

impl<Q: Queue> Queue for &Q {
    fn send(&self, batch: &[&Message]) -> impl Future<Output = Vec<Result<(), StoreError>>> {
        Q::send(self, batch)
    }
}
