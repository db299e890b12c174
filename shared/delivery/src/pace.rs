//! What one instance has seen of each destination's speed. An instance waits for its slowest delivery, so this is
//! what keeps one destination from taking the time of the rest.

use std::{
    cell::RefCell,
    collections::{HashMap, HashSet},
    time::Duration,
};

use tokio::time::Instant;

/// Two rounds of answers this late make a destination slow. One could be a new connection's.
const SLOW: Duration = Duration::from_millis(500);
/// One answer this late does too, and a failure this late is a hang.
const VERY_SLOW: Duration = Duration::from_secs(5);
/// Fewer could be the events' own fault.
const HANGS_BEFORE_A_REST: usize = 3;

#[derive(Default)]
pub(crate) struct Pace(RefCell<HashMap<String, Standing>>);

#[derive(Default)]
struct Standing {
    slow_since: Option<Instant>,
    slow_until: Option<Instant>,
    last_success: Option<Instant>,
    /// The ids of the events that hung, since anything else happened.
    hung: HashSet<String>,
    rests_until: Option<Instant>,
}

impl Pace {
    /// Whether its first tries belong in the slow queue.
    pub(crate) fn is_slow(&self, destination: &str) -> bool {
        self.0.borrow().get(destination).is_some_and(|standing| standing.slow_until > Some(Instant::now()))
    }

    /// Whether it hangs so surely that trying it now is not worth the wait.
    pub(crate) fn is_resting(&self, destination: &str) -> bool {
        self.0.borrow().get(destination).is_some_and(|standing| standing.rests_until > Some(Instant::now()))
    }

    /// Takes in a try that has just ended.
    pub(crate) fn note(&self, destination: &str, id: &str, started: Instant, succeeded: bool) {
        let (now, took, mut all) = (Instant::now(), started.elapsed(), self.0.borrow_mut());
        let standing = all.entry(destination.into()).or_default();
        if succeeded {
            standing.last_success = Some(now);
        }

        if took < SLOW {
            (standing.slow_since, standing.slow_until) = (None, None);
        } else if *standing.slow_since.get_or_insert(now) <= started || took >= VERY_SLOW {
            // Finding out again costs one more such wait, which is then a twentieth of the time.
            standing.slow_until = Some(now + (20 * took).max(Duration::from_mins(1)));
        }

        if took < VERY_SLOW || standing.last_success >= Some(started) {
            (standing.hung, standing.rests_until) = (HashSet::new(), None);
        } else if standing.hung.len() + usize::from(!standing.hung.contains(id)) >= HANGS_BEFORE_A_REST {
            standing.rests_until = Some(now + 4 * took);
        } else {
            standing.hung.insert(id.into());
        }
    }
}

#[cfg(test)]
mod tests {
    use tokio::time::sleep;

    use super::*;

    async fn round(pace: &Pace, ids: &[&str], millis: u64, succeeded: bool) {
        let started = Instant::now();
        sleep(Duration::from_millis(millis)).await;
        ids.iter().for_each(|id| pace.note("a", id, started, succeeded));
    }

    #[tokio::test(start_paused = true)]
    async fn two_slow_rounds_make_a_destination_slow_until_it_is_quick_or_a_minute_passes() {
        let pace = Pace::default();
        round(&pace, &["1", "2"], 900, true).await;
        assert!(!pace.is_slow("a"));
        round(&pace, &["3"], 900, true).await;
        assert!(pace.is_slow("a") && !pace.is_slow("b") && !pace.is_resting("a"));
        sleep(Duration::from_secs(61)).await;
        assert!(!pace.is_slow("a"));
        round(&pace, &["4"], 900, true).await;
        assert!(pace.is_slow("a"));
        round(&pace, &["5"], 10, false).await;
        assert!(!pace.is_slow("a"));
    }

    #[tokio::test(start_paused = true)]
    async fn only_a_destination_that_hangs_on_everything_rests() {
        let pace = Pace::default();
        for _ in 0..5 {
            round(&pace, &["1", "2"], 15_000, false).await;
        }
        assert!(pace.is_slow("a") && !pace.is_resting("a"));

        let started = Instant::now();
        round(&pace, &["fine"], 10, true).await;
        sleep(Duration::from_secs(15)).await;
        ["1", "2", "3"].iter().for_each(|id| pace.note("a", id, started, false));
        assert!(!pace.is_resting("a"));

        round(&pace, &["1", "2", "3"], 15_000, false).await;
        assert!(pace.is_resting("a"));
        sleep(Duration::from_secs(61)).await;
        assert!(!pace.is_resting("a"));
    }
}
