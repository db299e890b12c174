//! Fails the build on a bad policy, so that one never deploys.

use std::fs;

use hookporch_policy::Policy;

fn main() {
    println!("cargo::rerun-if-changed=policy.toml");
    let read = fs::read("policy.toml").map_err(|error| error.to_string());
    let report =
        |level: &str, line: &str| println!("cargo::{level}=functions/authgear-blocking/policy.toml: {line}");
    match read.and_then(|text| Policy::parse(&text).map_err(|error| error.to_string())) {
        Ok(policy) => policy.warnings().for_each(|warning| report("warning", &warning)),
        Err(problems) => problems.lines().for_each(|problem| report("error", problem)),
    }
}
