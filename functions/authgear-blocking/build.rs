//! Fails the build on a bad policy, so that one never deploys.

use std::fs;

use hookporch_policy::Policy;

fn main() {
    println!("cargo::rerun-if-changed=policy.toml");
    let read = fs::read("policy.toml").map_err(|error| error.to_string());
    if let Err(problems) = read.and_then(|text| Policy::parse(&text).map_err(|error| error.to_string())) {
        for problem in problems.lines() {
            println!("cargo::error=functions/authgear-blocking/policy.toml: {problem}");
        }
    }
}
