//! The functions that rules have beyond standard CEL and its string and list extensions.

use std::{
    collections::HashMap,
    net::IpAddr,
    sync::{Arc, PoisonError, RwLock},
};

use cel::{Context, Env, ExecutionError, extensions, extractors::This};
use ipnet::IpNet;
use regex::Regex;

type Text = Arc<String>;

/// The patterns that a policy spells out, compiled. The library's own `matches` compiles on every call.
#[derive(Clone, Default)]
pub(super) struct Patterns(Arc<RwLock<HashMap<String, Regex>>>);

impl Patterns {
    pub(super) fn add(&self, pattern: &str) -> Result<(), regex::Error> {
        self.0.write().unwrap_or_else(PoisonError::into_inner).insert(pattern.into(), Regex::new(pattern)?);
        Ok(())
    }

    fn matches(&self, text: &str, pattern: &str) -> Result<bool, ExecutionError> {
        match self.0.read().unwrap_or_else(PoisonError::into_inner).get(pattern) {
            Some(compiled) => Ok(compiled.is_match(text)),
            None => Ok(Regex::new(pattern).map_err(|_| unusable("matches"))?.is_match(text)),
        }
    }
}

#[expect(clippy::expect_used, reason = "the names are fixed, and every test with a rule declares them")]
pub(super) fn context(patterns: Patterns) -> Context<'static, 'static> {
    const DISTINCT: &str = "each function has a name of its own";
    let mut env = Env::stdlib();
    env.add_extension(extensions::strings)
        .and_then(|()| env.add_extension(extensions::lists))
        .expect(DISTINCT);
    let mut context = Context::with_env(Arc::new(env));
    context.add_function("in_cidr", in_cidr).expect(DISTINCT);
    context.add_function("lower", |This(text): This<Text>| text.to_lowercase()).expect(DISTINCT);
    context
        .add_function("matches", move |This(text): This<Text>, pattern: Text| {
            patterns.matches(&text, &pattern)
        })
        .expect(DISTINCT);
    context
}

/// A bare address is a range of one.
pub(super) fn network(range: &str) -> Option<IpNet> {
    let range = range.trim();
    range.parse().ok().or_else(|| range.parse::<IpAddr>().ok().map(IpNet::from))
}

fn in_cidr(address: Text, range: Text) -> Result<bool, ExecutionError> {
    let (address, range) =
        address.trim().parse::<IpAddr>().ok().zip(network(&range)).ok_or_else(|| unusable("in_cidr"))?;
    // A dual-stack proxy writes 192.0.2.1 as ::ffff:192.0.2.1.
    Ok(range.contains(&address) || range.contains(&address.to_canonical()))
}

fn unusable(function: &str) -> ExecutionError {
    ExecutionError::function_error(function, "bad argument")
}
