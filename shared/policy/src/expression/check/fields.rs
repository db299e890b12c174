//! Variables, and the fields inside them.

use hookporch_config::{nearest, unknown};

use super::{
    Checked, Checker,
    types::{Absence, TEXT, Type},
};
use crate::{
    cloud_event,
    hook::{self, HOOKS},
    schema::{self, Field, Shape},
};

impl Checker<'_> {
    pub(super) fn variable(&mut self, name: &str) -> Type {
        if let Some((_, local)) = self.locals.iter().rfind(|(local, _)| *local == name) {
            return local.clone();
        }
        match name {
            "event" => Type::of(Shape::Object(cloud_event::ATTRIBUTES)),
            "payload" => Type::of(Shape::Object(schema::payload(self.event))),
            "context" => Type::of(schema::CONTEXT),
            "event_type" => Type::literal(self.event),
            "user" => self.typed(schema::USER),
            "client_id" => TEXT,
            "roles" => {
                if !self.issues_token() && !schema::has_no_user(self.event) {
                    self.warn(format!(
                        "at {}, `roles` lacks the roles that come through a group; test `user.groups` too",
                        self.event
                    ));
                }
                let user = self.typed(schema::USER);
                self.field(user, "roles").unwrap_or(Type::Any)
            }
            // The name of a type.
            _ => Type::Any,
        }
    }

    pub(super) fn field(&mut self, parent: Type, name: &str) -> Checked {
        match parent {
            Type::Absent(absence) => Ok(Type::Absent(Absence { is_inside: true, ..absence })),
            Type::Optional(inner) => Ok(self.field(*inner, name)?.optional()),
            Type::Map(values) => Ok(values.get(Some(name))),
            Type::Object { fields, is_open } => self.declared_field(fields, is_open, name),
            Type::List(_) => Err(format!(
                "a list has no field `{name}`; write size(…) for its length, or .exists(item, …) to look at its items"
            )),
            unknown if unknown.is_unknown() || unknown == Type::Null => Ok(Type::Any),
            other => Err(format!(
                "{} has no field `{name}`; a function needs brackets, as in size(…)",
                other.name()
            )),
        }
    }

    fn declared_field(&mut self, fields: &'static [Field], is_open: bool, name: &str) -> Checked {
        if let Some(&(_, shape)) = fields.iter().find(|(known, _)| *known == name) {
            if self.issues_token() && name == "client_id" && Shape::Object(fields) == schema::CONTEXT {
                self.warn("`context.client_id` is absent when a token is refreshed; write `client_id`");
            }
            if name == "user_id"
                && Shape::Object(fields) == schema::CONTEXT
                && schema::has_no_user(self.event)
            {
                return Ok(self.typed(schema::USER));
            }
            return Ok(self.typed(shape));
        }
        if fields == schema::payload(self.event)
            && let Some(absence) = self.of_another_event(name)
        {
            return Ok(Type::Absent(absence));
        }
        let known: Vec<_> = fields.iter().map(|(known, _)| *known).collect();
        if self.event == cloud_event::NAME {
            return Err(unknown("attribute", name, &known) + " (the sender's own fields are in event.data)");
        }
        if let Some(meant) = nearest(name, &known, (name.len() / 4).min(2)) {
            return Err(format!("unknown field `{name}`; did you mean `{meant}`?"));
        }
        match (is_open, name) {
            (true, "client_id" | "azp") => {
                self.warn(format!("Authgear does not put `{name}` here; write `client_id` alone"))
            }
            (true, "roles") => self.warn("Authgear gives this claim a longer name; write `roles` alone"),
            (true, _) if known.contains(&"iss") && !may_be_added_to_a_token(name) => self.warn(format!(
                "`{name}` is not a claim that Authgear gives; those are: {}",
                known.join(", ")
            )),
            (true, _) => {}
            (false, _) => match self.place_of(name, fields) {
                Some(place) => return Err(format!("there is no `{name}` here; write `{place}`")),
                None => {
                    self.warn(format!("`{name}` is not a known field here; those are: {}", known.join(", ")))
                }
            },
        }
        Ok(Type::Any)
    }

    fn typed(&self, shape: Shape) -> Type {
        if shape != schema::USER || !schema::has_no_user(self.event) {
            return Type::of(shape);
        }
        let problem =
            format!("{} comes before the user is known; use authentication.post_identified", self.event);
        Type::Absent(Absence { field: "the user", problem, is_null: true, is_inside: false })
    }

    fn of_another_event(&self, name: &str) -> Option<Absence> {
        let (owner, field) = HOOKS.iter().find_map(|(event, _)| {
            Some((event, schema::payload(event).iter().find(|(field, _)| *field == name)?.0))
        })?;
        let advice = match field {
            "user" => "write `user`, which every event has".into(),
            _ => format!("{owner} has, so give it a rule of its own or test event_type first"),
        };
        let problem = format!("{} has no `payload.{field}`; {advice}", self.event);
        Some(Absence { field, problem, is_null: false, is_inside: false })
    }

    /// Where else the event has a field of this name: further in, or else under another variable.
    fn place_of(&self, name: &str, here: &'static [Field]) -> Option<String> {
        let roots = [
            ("user", schema::USER),
            ("context", schema::CONTEXT),
            ("payload", Shape::Object(schema::payload(self.event))),
        ];
        if roots.iter().any(|(root, _)| *root == name) {
            return Some(name.into());
        }
        let whole_path = |(root, shape)| Some(format!("{root}.{}", path_to(name, shape)?));
        match roots.into_iter().find(|(_, shape)| *shape == Shape::Object(here)) {
            Some(own) => whole_path(own).or_else(|| roots.into_iter().find_map(whole_path)),
            None => path_to(name, Shape::Object(here))
                .map(|path| format!("….{path}"))
                .or_else(|| roots.into_iter().find_map(whole_path)),
        }
    }

    fn issues_token(&self) -> bool {
        hook::named(self.event).is_some_and(|(_, kind)| kind.issues_token())
    }
}

/// Some clients' tokens have standard attributes, and other hooks add claims under a URL of their own.
fn may_be_added_to_a_token(claim: &str) -> bool {
    let is_anothers = claim.contains(':') && !claim.starts_with("https://authgear.com/");
    is_anothers || claim.ends_with("/oauth/asserted") || path_to(claim, schema::STANDARD_ATTRIBUTES).is_some()
}

fn path_to(name: &str, within: Shape) -> Option<String> {
    let (Shape::Object(fields) | Shape::Claims(fields)) = within else { return None };
    let own = fields.iter().any(|(field, _)| *field == name).then(|| name.to_owned());
    own.or_else(|| {
        fields.iter().find_map(|&(field, inner)| Some(format!("{field}.{}", path_to(name, inner)?)))
    })
}
