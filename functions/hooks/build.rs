//! Checks the descriptions of senders.

use hookporch_verify::hooks::Senders;

fn main() {
    hookporch_config::check_at_build("senders.toml", |file| {
        Senders::parse(file).map(|senders| senders.warnings().collect())
    });
}
