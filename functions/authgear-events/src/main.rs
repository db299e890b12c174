//! Receives Authgear's non-blocking events.

use std::process::ExitCode;

use hookporch_runtime::{receiver, run};
use hookporch_verify::{Endpoint, authgear};

fn main() -> ExitCode {
    run(receiver::with_secret(Endpoint::AuthgearEvents, "AUTHGEAR_SECRETS_SECRET", authgear::verify))
}
