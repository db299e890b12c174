use std::time::{Duration, SystemTime};

use aws_sdk_dynamodb::Client;

use crate::{Item, StoreError, Table, Written};

/// The events table in DynamoDB.
#[derive(Clone, Debug)]
pub struct DynamoTable {
    pub(crate) client: Client,
    pub(crate) name: String,
    retention: Duration,
}

impl DynamoTable {
    /// A table for reading. To write, give it a retention.
    pub fn new(client: Client, name: String) -> Self {
        Self { client, name, retention: Duration::ZERO }
    }

    /// Items expire this long after they are written, so that days in the spool take none of it.
    #[must_use]
    pub fn with_retention(self, retention: Duration) -> Self {
        Self { retention, ..self }
    }
}

impl Table for DynamoTable {
    async fn put_new(&self, item: Item) -> Result<Written, StoreError> {
        let put =
            self.client.put_item().table_name(&self.name).condition_expression("attribute_not_exists(id)");
        match put.set_item(Some(item.expiring_at(SystemTime::now() + self.retention))).send().await {
            Ok(_) => Ok(Written::New),
            Err(error)
                if error
                    .as_service_error()
                    .is_some_and(|error| error.is_conditional_check_failed_exception()) =>
            {
                Ok(Written::Duplicate)
            }
            Err(error) => Err(StoreError::of(&error, &["ValidationException"])),
        }
    }
}
