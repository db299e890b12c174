//! Senders that a file describes: their signatures, events, handshakes and secrets.

use std::time::{Duration, UNIX_EPOCH};

use hookporch_verify::{
    Action,
    Endpoint::Hooks,
    KeyError, Rejection, Verified,
    held::{HeldRequest, is_worth_holding},
    hooks::{self, HookSecrets, Sender, Senders},
    samples::{SigningKey, hmac_sha256},
};
use proptest::{prelude::*, sample::Index};
use serde_json::{Value, json};

use crate::{
    properties::any_json,
    senders::{FIXTURES, NOW, PRESETS, SECRET, Sent, data, described, fixture, now},
};

const BILLING: &str = r#"
    [billing]
    signature = { header = "X-Signature" }
    type = "{/type}"
"#;

fn preset(name: &str) -> &'static Sender {
    PRESETS.get(name).unwrap()
}

fn from(name: &str, body: &Value) -> Sent {
    described(preset(name), "", body.to_string())
}

/// The first sender of a file.
fn own(file: &str) -> &'static Sender {
    Box::leak(Box::new(Sender::clone(&Senders::parse(file.as_bytes()).unwrap().all()[0])))
}

fn verify_listed(sent: &Sent, list: &str) -> Result<Verified, Rejection> {
    let senders = Senders::only(sent.sender.unwrap().clone().into());
    hooks::verify(&sent.request(), &HookSecrets::parse(list, &senders).unwrap())
}

fn verify_own(sent: &Sent) -> Result<Verified, Rejection> {
    let sender = sent.sender.unwrap();
    verify_listed(sent, &format!("{}:{}", sender.name, sender.key_from(SECRET).checking))
}

fn stripe_at(seconds: &str, header: impl Fn(&str, &str) -> String) -> Sent {
    let sent = from("stripe", &fixture("stripe.invoice.paid"));
    let signature =
        SigningKey::from_list(SECRET).unwrap().hmac(&[seconds.as_bytes(), b".", &sent.body].concat());
    sent.header("stripe-signature", &header(seconds, &signature))
}

#[test]
fn there_are_seventeen_presets_and_none_has_a_warning_or_an_action() {
    assert_eq!((PRESETS.all().len(), PRESETS.warnings().count()), (17, 0));
    assert!(
        FIXTURES.iter().filter(|fixture| fixture.sender.is_some()).all(|one| one
            .signed()
            .event()
            .action
            .is_none())
    );
}

#[test]
fn any_one_signature_may_match_and_only_with_the_prefix() {
    let (now, wrong) = (NOW.to_string(), "0".repeat(64));
    let status = |header: &dyn Fn(&str, &str) -> String| stripe_at(&now, header).status();
    assert_eq!(
        status(&|t, right| format!("v1={wrong}, v0=ab ,t={t},v1=short, v1={}", right.to_uppercase())),
        200
    );
    assert_eq!(status(&|t, right| format!("t={t},v0={right},v1={wrong}")), 401);
    assert_eq!(status(&|t, right| format!("t={t},v1={}", &right[..62])), 401);
    assert_eq!(status(&|t, _| format!("t={t},v1=")), 401);
    assert_eq!(status(&|_, right| format!("v1={right}")), 401);
}

#[test]
fn the_signed_time_is_the_one_that_is_checked() {
    let usual = |t: &str, right: &str| format!("t={t},v1={right}");
    let at = |seconds: u64| stripe_at(&seconds.to_string(), usual).status();
    assert_eq!([NOW - 300, NOW + 300, NOW - 301, NOW + 301, NOW * 1000].map(at), [200, 200, 401, 401, 200]);
    for text in ["soon", "NaN", "inf", "-1", "1e400"] {
        assert_eq!(stripe_at(text, usual).verify().unwrap_err(), Rejection::MalformedTime, "{text}");
    }
    let old = (NOW - 400).to_string();
    assert_eq!(stripe_at(&old, |t, right| format!("t={t},t={NOW},v1={right}")).status(), 401);
    assert_eq!(stripe_at(&old, |t, right| format!("t={NOW},t={t},v1={right}")).status(), 401);
}

#[test]
fn a_time_needs_no_unit_and_one_that_is_no_time_is_passed_over() {
    let time = |created: Value| from("stripe", &json!({"type": "t", "created": created})).event().time;
    let expected = UNIX_EPOCH + Duration::from_millis(1_772_355_600_250);
    for created in [
        json!(1_772_355_600.25),
        json!("1772355600250"),
        json!("2026-03-01T18:00:00.25+09:00"),
        json!("2026-03-01T09:00:00.250000"),
    ] {
        assert_eq!(time(created), expected);
    }
    assert_eq!([json!("soon"), json!(-5), json!(1e300), json!({})].map(time), [now(); 4]);
}

#[test]
fn the_first_template_that_resolves_wins() {
    let thin = json!({"id": "evt_1", "type": "v1.billing", "related_object": {"id": "mtr_1"}, "data": {"object": {"id": " "}}});
    assert_eq!(from("stripe", &thin).event().subject.as_deref(), Some("mtr_1"));
    assert_eq!(described(preset("github"), "github.push", "{}").event().event_type, "github.push");

    let sender = own(&format!("{BILLING}subject = '{{/a~1b/1/m~0n}}-{{/flag}}-{{/long}}'"));
    let body = r#"{"type":"t","a/b":[0,{"m~n":"x"}],"flag":true,"long":123456789012345678901234567890}"#;
    let subject = verify_own(&described(sender, "", body)).unwrap().into_events().remove(0).subject;
    assert_eq!(subject.as_deref(), Some("x-true-123456789012345678901234567890"));
}

#[test]
fn an_id_belongs_to_its_sender_and_without_one_the_content_counts() {
    let id = |name, body: &str| described(preset(name), "", body).event().id;
    assert_eq!(id("stripe", r#"{"id":"1","type":"a"}"#), id("stripe", r#"{"id":1,"type":"b"}"#));
    assert_ne!(id("stripe", r#"{"id":"1","type":"a"}"#), id("openai", r#"{"id":"1","type":"a"}"#));
    assert_eq!(id("stripe", r#"{"type":"a","n":1}"#), id("stripe", r#"{ "n":1, "type":"a" }"#));
    assert_ne!(id("stripe", r#"{"type":"a","n":1}"#), id("stripe", r#"{"type":"a","n":2}"#));
}

#[test]
fn each_template_of_an_id_has_ids_of_its_own() {
    let sender = own(&format!("{BILLING}id = ['{{/order}}', '{{/refund}}']"));
    let id = |body| verify_own(&described(sender, "", body)).unwrap().into_events().remove(0).id;
    assert_ne!(id(r#"{"type":"a","order":5}"#), id(r#"{"type":"a","refund":5}"#));
    assert_eq!(id(r#"{"type":"a","refund":5}"#), id(r#"{"type":"b","refund":5}"#));
}

#[test]
fn an_unreadable_request_keeps_the_id_and_the_type_of_its_headers() {
    let kept = |delivery| {
        let sent = described(preset("github"), "", "payload=%7B%7D");
        sent.header("x-github-delivery", delivery).header("x-github-event", "push").event()
    };
    assert!(kept("1").id == kept("1").id && kept("1").id != kept("2").id);
    assert_eq!(data(&kept("1"))["sent_type"], "push");
}

#[test]
fn a_captured_request_cannot_be_cut_into_another() {
    let (id, time) = ("twitch-eventsub-message-id", "twitch-eventsub-message-timestamp");
    let body = r#"{"subscription":{"type":"a"},"event":{}}"#;
    let signed = |[message, at, body]: [&str; 3]| {
        let signature = hex::encode(hmac_sha256(SECRET, format!("{message}{at}{body}").as_bytes()));
        let sent = described(preset("twitch"), "", body).header(id, message).header(time, at);
        sent.header("twitch-eventsub-message-signature", &format!("sha256={signature}")).status()
    };
    let at = "2026-03-01T09:01:00.123Z";
    assert_eq!([signed(["m0", at, body]), signed(["m0", &NOW.to_string(), body])], [200; 2]);
    for moved in [1, 2, 5] {
        let (kept, moved) = at.split_at(at.len() - moved);
        assert_eq!(signed(["m0", kept, &format!("{moved}{body}")]), 401, "{moved}");
    }
    assert_eq!(signed(["m", &format!("0{NOW}"), body]), 401);
    assert_eq!(signed(["m0", at, "not {json}"]), 400);
}

#[test]
fn the_end_of_a_twitch_subscription_has_not_its_events_action() {
    let sender = own("[twitch]\npreset = 'twitch'\nactions.a = 'delete_user_data'");
    let action = |body| verify_own(&described(sender, "a", body)).unwrap().into_events().remove(0).action;
    assert_eq!(action(r#"{"subscription":{"type":"a"},"event":{}}"#), Some(Action::DeleteUserData));
    assert_eq!(action(r#"{"subscription":{"type":"a","status":"user_removed"}}"#), None);
}

#[test]
fn a_token_that_a_gateway_read_as_latin_1_still_fits() {
    let (sender, token) = (own(&format!("{BILLING}algorithm = 'token'")), "열두글자가넘는비밀토큰입니다");
    let mut sent = described(sender, "", r#"{"type":"a"}"#);
    let misread: String = token.bytes().map(char::from).collect();
    sent.headers.insert("x-signature", misread.into_bytes().try_into().unwrap());
    assert!(verify_listed(&sent, &format!("billing:{token}")).is_ok());
}

#[test]
fn an_empty_list_is_accepted_and_an_item_with_no_type_costs_no_other() {
    let line = |events: Value| from("line", &json!({"destination": "U0", "events": events}));
    assert_eq!((line(json!([])).status(), line(json!([])).events().len()), (200, 0));

    let mixed = line(json!([{"type": "follow"}, {"what": "?"}, {"type": "unfollow"}]));
    let named: Vec<_> =
        mixed.events().into_iter().map(|event| format!("{} {}", event.source, event.event_type)).collect();
    assert_eq!(
        named,
        ["line.follow", "line.unfollow", "hookporch.unreadable"].map(|kind| format!("/hooks/line {kind}"))
    );
    assert_eq!([mixed.status(), line(json!({})).status()], [400; 2]);
    assert_eq!(line(vec![json!(0); 10_001].into()).status(), 413);
}

#[test]
fn an_authentic_body_that_cannot_be_read_is_kept_and_a_large_one_refused() {
    for body in [&b"payload=%7B%7D"[..], b"\xff", b"", b"{}"] {
        let sent = described(preset("stripe"), "", body);
        assert_eq!((sent.status(), sent.event().event_type), (400, "hookporch.unreadable".into()));
    }
    assert_eq!(described(preset("stripe"), "", " ".repeat(300_000)).status(), 413);
}

#[test]
fn a_handshake_is_answered_and_queues_nothing_but_only_when_it_is_signed() {
    let zoom_answer =
        json!({"encryptedToken": hex::encode(hmac_sha256(SECRET, b"abc")), "plainToken": "abc"});
    for (name, body, expected) in [
        (
            "slack",
            json!({"type": "url_verification", "challenge": "a\"b"}),
            (200, "application/json", r#"{"challenge":"a\"b"}"#),
        ),
        ("twitch", json!({"challenge": "a\"b", "subscription": {"type": "t"}}), (200, "text/plain", "a\"b")),
        (
            "zoom",
            json!({"event": "endpoint.url_validation", "payload": {"plainToken": "abc"}}),
            (200, "application/json", &zoom_answer.to_string()),
        ),
        ("discord", json!({"type": 0}), (204, "application/json", "")),
    ] {
        let sent = from(name, &body);
        let verified = sent.verify().unwrap();
        assert_eq!((verified.status().as_u16(), verified.content_type().unwrap(), verified.body()), expected);
        assert!(verified.events().is_empty());
        assert_eq!(sent.verify_with("a-mistyped-secret").unwrap_err(), Rejection::WrongSignature);
    }
}

#[test]
fn zooms_answer_is_signed_with_the_key_that_signed_its_question() {
    let sent = from("zoom", &json!({"event": "endpoint.url_validation", "payload": {"plainToken": "abc"}}));
    let answer = verify_listed(&sent, &format!("zoom:a-newer-secret-0001,zoom:{SECRET}")).unwrap();
    assert!(answer.body().contains(&hex::encode(hmac_sha256(SECRET, b"abc"))));
}

#[test]
fn twitchs_unsigned_header_cannot_turn_an_event_into_a_handshake() {
    let sent = from("twitch", &fixture("twitch.channel.follow"));
    assert_eq!(
        sent.header("twitch-eventsub-message-type", "webhook_callback_verification").events().len(),
        1
    );
}

#[test]
fn a_table_starts_from_a_preset_and_changes_only_what_it_names() {
    let sender = own(
        "[stripe-eu]\npreset = 'stripe'\ntimestamp.tolerance = 900\nstatus = 202\nactions.customer.deleted = 'delete_user_data'",
    );
    let sent = described(sender, "", r#"{"id":"1","type":"customer.deleted"}"#);
    let late = hookporch_verify::Request::new(&sent.headers, &sent.body, now() + Duration::from_secs(900));
    let secrets =
        HookSecrets::parse(&format!("stripe-eu:{SECRET}"), &Senders::only(sender.clone().into())).unwrap();
    let verified = hooks::verify(&late.to_sender(Some(sender)), &secrets).unwrap();
    let [event] = verified.events() else { panic!() };
    assert_eq!((verified.status().as_u16(), &*event.source), (202, "/hooks/stripe-eu"));
    assert_eq!(
        (&*event.event_type, &event.action),
        ("stripe-eu.customer.deleted", &Some(Action::DeleteUserData))
    );
}

#[test]
fn a_token_is_held_only_as_a_digest_and_may_be_configured_as_one() {
    let sender = own(
        "[revenuecat]\npreset = 'revenuecat'\nalgorithm = 'token'\nsignature = { header = 'authorization', prefix = 'Bearer ' }",
    );
    let sent = described(sender, "", fixture("revenuecat.INITIAL_PURCHASE").to_string());
    assert_eq!(sent.headers["authorization"], format!("Bearer {SECRET}"));
    let held = HeldRequest::of(Hooks, &sent.request());
    assert!(
        held.headers.is_empty() && is_worth_holding(Hooks, &sent.request(), Some(&Rejection::WrongSignature))
    );

    let digest = format!("sha256:{}", hex::encode(held.digests[0]));
    let secrets =
        HookSecrets::parse(&format!("revenuecat:{digest}"), &Senders::only(sender.clone().into())).unwrap();
    assert_eq!(
        json!(hooks::verify(&held.request(), &secrets).unwrap().events()),
        json!(verify_own(&sent).unwrap().events())
    );
    for forged in [format!("Bearer {digest}"), "Bearer ".into(), SECRET.into()] {
        assert!(hooks::verify(&sent.clone().header("authorization", &forged).request(), &secrets).is_err());
    }
}

#[test]
fn what_no_secret_would_let_in_is_not_held() {
    let usual = |t: &str, right: &str| format!("t={t},v1={right}");
    for sent in [
        stripe_at("1", usual),
        stripe_at(&NOW.to_string(), |t, _| format!("t={t},v1=not-hex")),
        from("portone", &json!({})).without("webhook-id"),
        Sent { sender: None, ..from("stripe", &json!({})) },
    ] {
        assert!(sent.verify().is_err() && !is_worth_holding(Hooks, &sent.request(), None), "{sent:?}");
    }
}

#[test]
fn a_secret_that_is_empty_short_cut_or_misspelled_lets_nothing_in_and_stops_no_other_sender() {
    let github = described(preset("github"), "github.push", "{}");
    for (name, secret) in [
        ("stripe", ""),
        ("stripe", "eleven-char"),
        ("stripe", "a-secret-for-tests,with-a-comma"),
        ("stripe", &format!("sha256:{}", "0".repeat(64))),
        ("portone", "whsec_"),
        ("portone", "whsec_c2hvcnQtMTAxMA=="),
        ("portone", "whsec_this is not base64"),
        ("discord", "0123456789abcdef0123456789abcdef"),
        ("discord", &"0".repeat(64)),
    ] {
        let secrets = HookSecrets::parse(&format!("{name}:{secret},github:{SECRET}"), &PRESETS).unwrap();
        let sent = from(name, &json!({}));
        let refusal = hooks::verify(&sent.request(), &secrets).unwrap_err();
        assert!(
            refusal.status() == 503 && is_worth_holding(Hooks, &sent.request(), Some(&refusal)),
            "{secret}"
        );
        assert!(hooks::verify(&github.request(), &secrets).is_ok());
        let [problem] = secrets.problems().collect::<Vec<_>>().try_into().unwrap();
        assert!(
            problem.starts_with(&format!("item 1, for {name},"))
                && (secret.is_empty() || !problem.contains(secret))
        );
    }
    assert_eq!(HookSecrets::parse(SECRET, &PRESETS).err(), Some(KeyError::Unnamed));
}

#[test]
fn a_secret_serves_only_its_own_name_and_may_be_rotated() {
    let sent = from("stripe", &fixture("stripe.invoice.paid"));
    let verify =
        |list: String| hooks::verify(&sent.request(), &HookSecrets::parse(&list, &PRESETS).unwrap()).err();
    assert_eq!(verify(format!("stripe:a-newer-secret-0001, stripe:short ,stripe:{SECRET},")), None);
    assert_eq!(
        verify(format!("stripe:a-newer-secret-0001,revenuecat:{SECRET}")),
        Some(Rejection::WrongSignature)
    );
    assert_eq!(verify(format!("strpie:{SECRET}")), Some(Rejection::UnknownSender));
}

#[test]
fn a_sample_is_made_of_any_description() {
    let listed = "each = '/batch/0/items'\nid = '{x-id}:{./n}'\ntype = ['{./kind}/{x-verb}', '{./kind}']\ntime = '{/at}'\nsubject = '{./who/id}'";
    let senders = [own(BILLING), own(&BILLING.replace(r#"type = "{/type}""#, listed))];
    for sender in senders.into_iter().chain(PRESETS.all().iter().map(|preset| &**preset)) {
        let event_type = format!("{}.thing/done", sender.name);
        let event = || {
            let body = sender.sample(None, &event_type, now()).unwrap();
            verify_own(&described(sender, &event_type, body)).unwrap().into_events().remove(0)
        };
        assert_eq!((event().event_type, event().time), (event_type.clone(), now()));
    }
}

proptest! {
    #![proptest_config(crate::seeded())]

    #[test]
    fn any_change_to_a_signature_or_a_signed_header_is_refused(which: Index, header: Index, at: Index, with in b'!'..=b'~') {
        let fixtures: Vec<_> = FIXTURES.iter().filter(|fixture| fixture.sender.is_some()).collect();
        let sent = which.get(&fixtures).signed();
        let sender = sent.sender.unwrap();
        let names: Vec<_> = sender.signed_headers().chain([sender.signature_headers()[0].as_str()]).collect();
        let name = *header.get(&names);
        let mut value = sent.headers[name].as_bytes().to_vec();
        let old = std::mem::replace(at.get_mut(&mut value), with);
        // Hex has no letter case, and a separator is as good as the padding or the space that it replaces.
        let is_respelled = old.eq_ignore_ascii_case(&with) || (b"= ".contains(&old) && b",;".contains(&with));
        prop_assume!(!is_respelled);
        prop_assert_eq!(sent.header(name, str::from_utf8(&value).unwrap()).status(), 401);
    }

    #[test]
    fn a_lists_events_add_up_to_the_original_and_keep_their_ids_alone(extras in prop::collection::vec(any_json(), 1..6)) {
        let items: Vec<_> = extras.iter().map(|extra| json!({"type": "message", "extra": extra})).collect();
        let alone = items.iter().map(|item| json!({"destination": "U0", "events": [item]}));
        let together = from("line", &json!({"destination": "U0", "events": items})).events();
        prop_assert_eq!(together.len(), items.len());
        for (event, body) in together.iter().zip(alone) {
            prop_assert_eq!((data(event), &event.id), (body.clone(), &from("line", &body).event().id));
        }
    }

    #[test]
    fn no_authentic_request_to_a_preset_vanishes(which: Index, body in any_json()) {
        let sent = described(&PRESETS.all()[which.index(17)], "", body.to_string());
        let verified = sent.verify().unwrap();
        prop_assert!(!verified.events().is_empty() || verified.content_type().is_some() || body["events"] == json!([]));
    }
}
