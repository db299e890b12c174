//! Receives k-ID's webhook.

use std::process::ExitCode;

use hookporch_runtime::{receiver, run};
use hookporch_verify::{Endpoint, kid};

fn main() -> ExitCode {
    run(receiver::with_secret(Endpoint::Kid, "KID_WEBHOOK_SECRETS_SECRET", kid::verify))
}
