//! Drives the real receiving, spooling and relaying code through concurrent copies, forgeries,
//! errors, hangs, lost replies and crashes, on a paused clock. A seed always gives the same run.

use std::{
    cell::{Cell, RefCell},
    collections::{HashMap, HashSet},
    env,
    time::Duration,
};

use futures_util::future::{join_all, join3};
use hookporch_event::Event;
use hookporch_runtime::{Deadline, Failure, Keyring, receiver::receive};
use hookporch_verify::{Endpoint, Rejection, samples::SigningKey};
use serde_json::json;
use tokio::time::{Instant, sleep};

use crate::{
    senders::{SECRET, Sent, fixture, signed, signed_with},
    world::{Dice, Process, Weather, World},
};

const REQUESTS_PER_SEED: usize = 25;

/// A request, and the tags of the events in it. A tag stands in exactly one event's data.
#[derive(Clone)]
struct Delivery {
    sent: Sent,
    tags: Vec<String>,
    authentic: bool,
}

#[derive(Clone, Copy)]
enum Receiver {
    Real,
    /// What the simulation must catch.
    AcknowledgesFirst,
}

struct Fixed;

impl Keyring for Fixed {
    type Keys = str;

    async fn check<T>(
        &self,
        _: Deadline,
        verify: impl Fn(&str) -> Result<T, Rejection>,
    ) -> Result<T, Failure> {
        verify(SECRET).map_err(Failure::Rejected)
    }
}

#[derive(Default)]
struct Run {
    world: World,
    acknowledged: RefCell<HashSet<String>>,
    deliveries: Cell<usize>,
    forgeries: Cell<usize>,
    unavailable: Cell<usize>,
}

fn delivery(kind: usize, name: &str) -> Delivery {
    delivery_by(None, kind, name)
}

/// Signed with `key`, or else with the endpoint's own.
fn delivery_by(key: Option<&SigningKey>, kind: usize, name: &str) -> Delivery {
    let signed = |endpoint, body: String| match key {
        Some(key) => signed_with(key, endpoint, body),
        None => signed(endpoint, body),
    };
    let count = match kind {
        4 => 3,
        5 => 14,
        6 => 130,
        _ => 1,
    };
    let tags: Vec<_> = (0..count).map(|n| format!("<{name}.{n}>")).collect();
    let (tag, items) = (&tags[0], tags.iter().map(|tag| json!({"id": tag})).collect::<Vec<_>>());
    let sent = match kind {
        0 => signed(Endpoint::KakaoUnlink, format!("app_id=123456&user_id={tag}"))
            .header("x-kakao-resource-id", tag),
        1 => signed(
            Endpoint::AuthgearEvents,
            json!({"id": tag, "type": "user.deleted", "odd": "\u{ffff}\0"}).to_string(),
        ),
        2 => {
            let mut claims = fixture("kakao.account.sessions-revoked");
            claims["jti"] = json!(tag);
            signed(Endpoint::KakaoAccountStatus, claims.to_string())
        }
        3 | 4 => signed(
            Endpoint::Kid,
            json!({"eventType": "Verification.Revoke", "data": {"verifications": items}}).to_string(),
        ),
        _ => {
            signed(Endpoint::NhnBizmessage, json!({"appKey": "sampleAppKey0001", "hooks": items}).to_string())
        }
    };
    Delivery { sent, tags, authentic: true }
}

fn forgery(kind: usize, name: &str) -> Delivery {
    Delivery { authentic: false, ..delivery_by(Some(&SigningKey::wrong()), kind, &format!("forged {name}")) }
}

impl Run {
    async fn deliver(&self, receiver: Receiver, delivery: &Delivery, process: Process<'_>) {
        let (started, inbox) = (Instant::now(), process.inbox());
        let acknowledge = || self.acknowledged.borrow_mut().extend(delivery.tags.iter().cloned());
        if matches!(receiver, Receiver::AcknowledgesFirst) && delivery.sent.verify().is_ok() {
            acknowledge();
        }
        let receiving = receive(&Fixed, &inbox, Deadline::for_request(Duration::ZERO), |secret| {
            delivery.sent.verify_with(secret)
        });
        match process.run(receiving).await.map(|outcome| outcome.answer.status.as_u16()) {
            Some(200 | 202) => acknowledge(),
            Some(503) => self.unavailable.set(self.unavailable.get() + 1),
            Some(status) => assert!(!delivery.authentic, "an authentic request got {status}"),
            None => {}
        }
        assert!(started.elapsed() < Duration::from_secs(3), "an answer was late");
        self.deliveries.set(self.deliveries.get() + 1);
        self.forgeries.set(self.forgeries.get() + usize::from(!delivery.authentic));
    }

    /// How many messages repeated an id, or what broke the promise.
    async fn verdict(&self) -> Result<usize, String> {
        self.world.settle().await;
        let (messages, mut ids) = (self.world.events.borrow(), HashMap::<String, String>::new());
        for message in messages.iter() {
            let event: Event = serde_json::from_str(&message.body).unwrap();
            let data = event.data.get();
            let tag = &data[data.find('<').unwrap()..=data.find('>').unwrap()];
            if tag.contains("forged") {
                return Err(format!("{tag} was queued"));
            }
            if *ids.entry(tag.into()).or_insert_with(|| event.id.clone()) != event.id {
                return Err(format!("{tag} was queued under two ids"));
            }
        }
        if let Some(tag) = self.acknowledged.borrow().iter().filter(|tag| !ids.contains_key(*tag)).min() {
            return Err(format!("{tag} was acknowledged and lost"));
        }
        assert!(self.world.dead_letters.borrow().is_empty());
        Ok(messages.len() - ids.len())
    }

    /// With `calm_relay` the relay waits for the faults to end, and then no id may come twice.
    async fn storm(seed: u64, receiver: Receiver, calm_relay: bool) -> Self {
        let run = Self {
            world: World { dice: Dice(fastrand::Rng::with_seed(seed)).into(), ..World::default() },
            ..Self::default()
        };
        let (world, sending) = (&run.world, Cell::new(true));
        let crash_at = || world.chance(0.15).then(|| world.below(6));
        let pause = |longest| sleep(Duration::from_millis(world.below(longest) as u64));

        let send = async |n: usize| {
            let (kind, name) = (if world.chance(0.02) { 6 } else { world.below(6) }, n.to_string());
            let delivery = if world.chance(0.15) { forgery(kind, &name) } else { delivery(kind, &name) };
            pause(20_000).await;
            join_all((0..=world.below(3)).map(async |_| {
                pause(if world.chance(0.5) { 5 } else { 5000 }).await;
                run.deliver(receiver, &delivery, world.process(crash_at())).await;
            }))
            .await;
        };
        let senders = async {
            join_all((0..REQUESTS_PER_SEED).map(send)).await;
            sending.set(false);
        };
        let weather = async {
            while sending.get() {
                let pick = || [0.0, 0.0, 0.3, 0.6, 1.0][world.below(5)];
                world.weather.set(Weather { table: pick(), queues: pick() });
                pause(4000).await;
            }
        };
        // One relay, as a stream's shard has, and two instances of unspool.
        let workers = join_all((usize::from(calm_relay)..3).map(async |worker| {
            while sending.get() {
                if worker == 0 {
                    world.relay(crash_at()).await
                } else {
                    world.unspool(crash_at()).await
                }
                pause(1000).await;
            }
        }));
        join3(senders, weather, workers).await;
        run
    }
}

#[tokio::test(start_paused = true)]
async fn every_acknowledged_event_is_queued_under_one_id_and_nothing_forged_is() {
    let seeds = env::var("SIMULATION_SEEDS").map_or(60, |seeds| seeds.parse().unwrap());
    let mut totals = [0; 7];
    for seed in 0..seeds {
        let calm_relay = seed % 2 == 0;
        let run = Run::storm(seed, Receiver::Real, calm_relay).await;
        let repeats = run.verdict().await.unwrap_or_else(|broken| panic!("seed {seed}: {broken}"));
        assert!(repeats == 0 || !calm_relay, "seed {seed}: an event was queued twice by a healthy relay");
        let counts =
            [&run.deliveries, &run.forgeries, &run.world.faults, &run.world.crashes, &run.unavailable]
                .map(Cell::get);
        totals
            .iter_mut()
            .zip(counts.into_iter().chain([run.acknowledged.borrow().len(), repeats]))
            .for_each(|(total, count)| *total += count);
    }
    let [deliveries, forgeries, faults, crashes, unavailable, acknowledged, repeats] = totals;
    println!(
        "{seeds} seeds: {deliveries} deliveries ({forgeries} forged), {faults} faults, {crashes} crashes, {unavailable} answers of 503"
    );
    println!(
        "{acknowledged} events acknowledged, none lost, none forged; {repeats} messages repeated an id after a relay fault"
    );
    assert!(totals.iter().all(|&total| total > 0), "some kind of trouble never happened");
}

#[tokio::test(start_paused = true)]
async fn it_catches_a_receiver_that_acknowledges_before_storing() {
    let mut caught = 0;
    for seed in 0..20 {
        let verdict = Run::storm(seed, Receiver::AcknowledgesFirst, false).await.verdict().await;
        caught += usize::from(verdict.is_err_and(|broken| broken.ends_with("acknowledged and lost")));
    }
    println!("a receiver that acknowledges first is caught by {caught} of 20 seeds");
    assert!(caught >= 10);
}

#[tokio::test(start_paused = true)]
async fn a_crash_at_any_step_and_then_a_retry_queues_each_event() {
    for (kind, table, queues) in [(0, 0.0, 0.0), (4, 0.0, 0.0), (4, 1.0, 0.0), (6, 0.0, 0.0), (6, 0.0, 1.0)] {
        // The receiver, unspool and the relay crash in turn, each at every step until it has no more.
        for victim in 0..3 {
            for step in 0.. {
                let (run, delivery, crash) =
                    (Run::default(), delivery(kind, "a"), |at| (victim == at).then_some(step));
                run.world.weather.set(Weather { table, queues });
                run.deliver(Receiver::Real, &delivery, run.world.process(crash(0))).await;
                run.deliver(Receiver::Real, &delivery, run.world.process(None)).await;
                run.world.weather.take();
                run.world.unspool(crash(1)).await;
                run.world.relay(crash(2)).await;

                let repeats = run.verdict().await.unwrap();
                assert!(
                    run.acknowledged.borrow().len() == delivery.tags.len() && (repeats == 0 || victim == 2)
                );
                if run.world.crashes.get() == 0 {
                    break;
                }
            }
        }
    }
}
