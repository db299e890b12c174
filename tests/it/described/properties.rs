//! What holds for every preset, whatever the request.

use proptest::{prelude::*, sample::Index};
use serde_json::json;

use super::from;
use crate::{
    properties::any_json,
    senders::{FIXTURES, PRESETS, data, described},
};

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
