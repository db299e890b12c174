//! Checks the policy.

use hookporch_policy::Policy;

fn main() {
    hookporch_config::check_at_build("policy.toml", |file| {
        Policy::parse(file).map(|policy| policy.warnings().collect())
    });
}
