//! Runs each example of `docs/policy-cookbook.md`, as it stands on the page.

use hookporch_policy::Policy;
use serde_json::{Value, json};

use crate::senders::fixture;

const PAGE: &str = include_str!("../../docs/policy-cookbook.md");
const EMAIL: &str = "/payload/user/standard_attributes";
const COUNTRY: &str = "/context/geo_location_code";
const ADDRESS: &str = "/context/ip_address";

/// The answer of the example under `heading`, to a fixture with some values replaced.
fn answer(heading: &str, event_type: &str, changes: &[(&str, Value)]) -> Value {
    let section = PAGE.split_once(&format!("\n## {heading}\n")).unwrap().1;
    let example = section.split_once("```toml\n").unwrap().1.split_once("```").unwrap().0;
    let mut event = fixture(&format!("authgear.{event_type}"));
    changes.iter().for_each(|(pointer, value)| *event.pointer_mut(pointer).unwrap() = value.clone());
    let decision = Policy::parse(example.as_bytes())
        .unwrap_or_else(|error| panic!("{error}"))
        .decide(&event.to_string());
    assert_eq!(decision.failures(), []);
    decision.answer().parse().unwrap()
}

fn allows(heading: &str, event_type: &str, changes: &[(&str, Value)]) -> bool {
    answer(heading, event_type, changes)["is_allowed"] == true
}

#[test]
fn every_example_has_a_test_here() {
    let headings: Vec<_> = PAGE.lines().filter_map(|line| line.strip_prefix("## ")).collect();
    assert_eq!(headings.len(), PAGE.matches("```toml").count());
    assert!(headings.iter().all(|heading| include_str!("cookbook.rs").contains(&format!("\"{heading}\""))));
}

#[test]
fn email_domains() {
    let allows = |attributes| allows("Allowed e-mail domains", "user.pre_create", &[(EMAIL, attributes)]);
    assert!(
        [json!({"email": "A@EXAMPLE.com"}), json!({"phone_number": "+821000000001"}), Value::Null]
            .map(allows)
            == [true; 3]
    );
    assert!(
        ["a@example.org", "a@notexample.com", "a@example.com.evil.example"]
            .map(|email| allows(json!({"email": email})))
            == [false; 3]
    );
}

#[test]
fn countries_and_networks() {
    let allows = |country: Value, address: Value| {
        allows(
            "Countries and networks",
            "authentication.pre_initialize",
            &[(COUNTRY, country), (ADDRESS, address)],
        )
    };
    assert!(
        allows(json!("KR"), json!("192.0.2.1"))
            && allows(json!("US"), json!("2001:db8::1"))
            && allows(Value::Null, json!("203.0.113.9"))
    );
    assert!(!allows(json!("US"), json!("192.0.2.1")) && !allows(Value::Null, Value::Null));
}

#[test]
fn role_per_client() {
    let allows = |client: Value, roles: Value| {
        let changes = [("/context/client_id", client), ("/payload/authentication_context/user/roles", roles)];
        allows("A role required per client", "authentication.pre_authenticated", &changes)
    };
    assert!(
        allows(json!("admin-console"), json!(["admin"]))
            && allows(json!("web"), Value::Null)
            && allows(Value::Null, Value::Null)
    );
    assert!(
        !allows(json!("admin-console"), json!(["member"])) && !allows(json!("admin-console"), Value::Null)
    );
}

#[test]
fn second_factor_abroad() {
    let answer =
        |event_type, country: Value| answer("A second factor abroad", event_type, &[(COUNTRY, country)]);
    assert_eq!(answer("authentication.pre_authenticated", json!("KR")), json!({"is_allowed": true}));
    assert_eq!(
        answer("authentication.pre_authenticated", Value::Null)["constraints"],
        json!({"amr": ["mfa"]})
    );
    assert_eq!(
        answer("authentication.pre_initialize", json!("US"))["bot_protection"],
        json!({"mode": "always"})
    );
}

#[test]
fn defaults_at_sign_up() {
    let changes = [("/payload/user/custom_attributes", json!({"tier": "gold"})), (EMAIL, json!({}))];
    let expected = json!({"standard_attributes": {"locale": "ko"}, "custom_attributes": {"tier": "gold"}, "roles": ["member"]});
    assert_eq!(answer("Defaults at sign-up", "user.pre_create", &changes)["mutations"]["user"], expected);
    assert_eq!(
        answer("Defaults at sign-up", "user.pre_create", &[])["mutations"]["user"]["custom_attributes"],
        json!({"tier": "free"})
    );
}

#[test]
fn frozen_field() {
    let allows = |birthdate: Value, verified: Value, by: &str| {
        let custom = ("/payload/user/custom_attributes", json!({"verified_birthdate": verified}));
        allows(
            "A frozen profile field",
            "user.profile.pre_update",
            &[(EMAIL, json!({"birthdate": birthdate})), custom, ("/context/triggered_by", json!(by))],
        )
    };
    let (old, new) = (|| json!("2000-05-06"), || json!("1990-05-06"));
    assert!(
        allows(old(), old(), "user")
            && allows(new(), Value::Null, "user")
            && allows(new(), old(), "admin_api")
    );
    assert!(!allows(new(), old(), "user") && !allows(Value::Null, old(), "user"));
}

#[test]
fn blocked_deletion() {
    let allows = |attributes| {
        allows(
            "A blocked deletion",
            "user.pre_schedule_deletion",
            &[("/payload/user/custom_attributes", attributes)],
        )
    };
    assert_eq!(
        [json!({"subscribed": true}), json!({"subscribed": false}), Value::Null].map(allows),
        [false, true, true]
    );
}

#[test]
fn hasura_claims() {
    let claims = |roles| {
        answer(
            "Hasura claims",
            "oidc.jwt.pre_create",
            &[("/payload/user/roles", roles), ("/payload/user/id", json!("u1"))],
        )
    };
    for (roles, expected) in [(json!(["editor"]), json!(["user", "editor"])), (Value::Null, json!(["user"]))]
    {
        let hasura = json!({"x-hasura-user-id": "u1", "x-hasura-default-role": "user", "x-hasura-allowed-roles": expected});
        assert_eq!(claims(roles)["mutations"]["jwt"]["payload"]["https://hasura.io/jwt/claims"], hasura);
    }
}
