//! Every change to a stack. The first POST says what would happen, and only a second one does it.

use std::time::{Duration, SystemTime, UNIX_EPOCH};

use askama::Template;
use axum::{
    Form,
    extract::State,
    response::{IntoResponse, Redirect, Response},
};
use hookporch_inbox::Message;
use hookporch_operations::{
    Error, Result, count,
    dead_letters::{self, Only},
    erase::{self, OUT_OF_REACH},
    filter::Filter,
    held::{self, Purpose, Selection, Tally},
    keys::Checks,
    replay::{self, Target},
    routing::{self, Resender},
    stack::Stack,
    times,
};
use serde::Deserialize;

use super::{
    app::App,
    event,
    events::Row,
    jobs::Job,
    page::{self, Page, Section},
    view,
};

/// A change that is over by then shows its result with no bar of progress.
const QUICK: Duration = Duration::from_secs(1);

#[derive(Clone, Copy, Deserialize)]
#[serde(rename_all = "kebab-case")]
enum Kind {
    Replay,
    Erase,
    /// Every event with the subject of the event `id`. A form could not carry every subject unchanged.
    EraseSubject,
    Release,
    Redrive,
}

#[derive(Deserialize)]
pub(super) struct Change {
    change: Kind,
    /// An event, a held request or a dead letter. Without it, all held requests or dead letters.
    id: Option<String>,
    destination: Option<String>,
    #[serde(default)]
    confirmed: bool,
    /// How many events the confirmation said would be erased.
    counted: Option<usize>,
    /// In Unix milliseconds. What was held or set aside after the confirmation is left alone.
    until: Option<u64>,
}

#[derive(Template)]
#[template(path = "confirm.html")]
struct Confirmation<'a> {
    change: &'a Change,
    plan: String,
    out_of_reach: &'a [&'a str],
}

pub(super) async fn submit(State(app): State<App>, Form(mut change): Form<Change>) -> Response {
    if app.is_read_only {
        return page::whole(&app, Section::Other, Page::read_only());
    }
    if !change.confirmed {
        return app
            .page(Section::Other, async move |_, stack| {
                let out_of_reach = if change.erases() { &OUT_OF_REACH[..] } else { &[] };
                Page::new(
                    change.title(),
                    &Confirmation { plan: change.plan(stack).await?, change: &change, out_of_reach },
                )
            })
            .await;
    }
    let (job, address) = app.jobs.add(change.title(), change.back());
    let work = tokio::spawn(async move {
        let watched = job.clone();
        job.finish(app.run(async move |app, stack| change.make(app, stack, &watched).await).await);
        app.health.forget().await;
    });
    let _ = tokio::time::timeout(QUICK, work).await;
    Redirect::to(&address).into_response()
}

impl Change {
    /// Its word in a form, and its title.
    fn words(&self) -> (&'static str, &'static str) {
        match self.change {
            Kind::Replay => ("replay", "Replay"),
            Kind::Erase => ("erase", "Erase"),
            Kind::EraseSubject => ("erase-subject", "Erase"),
            Kind::Release => ("release", "Release"),
            Kind::Redrive => ("redrive", "Redrive"),
        }
    }

    fn title(&self) -> &'static str {
        self.words().1
    }

    fn erases(&self) -> bool {
        matches!(self.change, Kind::Erase | Kind::EraseSubject)
    }

    fn id(&self) -> &str {
        self.id.as_deref().unwrap_or_default()
    }

    fn until(&self) -> Option<SystemTime> {
        UNIX_EPOCH.checked_add(Duration::from_millis(self.until?))
    }

    fn back(&self) -> String {
        match self.change {
            Kind::Release => "/held".into(),
            Kind::Redrive => "/dead-letters".into(),
            _ => format!(
                "/events/{}",
                String::from_iter(form_urlencoded::byte_serialize(self.id().as_bytes()))
            ),
        }
    }

    /// Also notes how far the change may reach.
    async fn plan(&mut self, stack: &Stack) -> Result<String> {
        Ok(match (self.change, self.id.clone()) {
            (Kind::Replay, _) => format!(
                "This sends the event again, with the same id, to {}.",
                self.replay_targets(stack).await?
            ),
            (Kind::Erase | Kind::EraseSubject, _) => {
                let filter = self.to_erase(stack).await?;
                let counted = *self.counted.insert(erase::find(&stack.table()?, &filter).await?.len());
                let events = count(counted as u64, "event");
                let whose = filter
                    .subject
                    .map(|subject| format!(" about {}", view::short(subject)))
                    .unwrap_or_default();
                format!("This erases the payload and the subject of {events}{whose}, for good.")
            }
            (Kind::Release, Some(id)) => {
                let one = super::held::by_id(stack, &id).await?;
                if one.verdict.passes() != Some(true) {
                    return Err(Error::Input(one.diagnosis));
                }
                let events = count(one.verdict.events().len() as u64, "event");
                format!("This lets in the request with its {events}, and your application will act on it.")
            }
            (Kind::Release, None) => {
                let (table, everything) = (stack.held_table()?, Filter::default());
                let newest = Selection::new(&table, &everything, Purpose::Reading)?
                    .next(&mut Checks::of(stack))
                    .await?;
                self.until = Some(millis(newest.map_or(UNIX_EPOCH, |(held, _)| held.request.received)));
                "This lets in every held request that passes now, and your application will act on them. The others stay held.".into()
            }
            (Kind::Redrive, Some(_)) => "This sends the dead letter back to where it came from.".into(),
            (Kind::Redrive, None) => {
                self.until = Some(millis(SystemTime::now()));
                let letters = count(dead_letters::about_how_many(stack).await?, "dead letter");
                format!("This sends about {letters} back to where each came from.")
            }
        })
    }

    /// Says what was done.
    async fn make(&self, app: &App, stack: &Stack, job: &Job) -> Result<String> {
        match self.change {
            Kind::Replay => self.replay(stack, job).await,
            Kind::Erase | Kind::EraseSubject => {
                let (table, filter) = (stack.table()?, self.to_erase(stack).await?);
                let ids = erase::find(&table, &filter).await?;
                if self.counted != Some(ids.len()) {
                    return Err(Error::No(
                        "Nothing was erased, as the number of those events has changed. Try again.".into(),
                    ));
                }
                job.expect(ids.len() as u64);
                erase::all(&table, &ids, job).await?;
                Ok(format!(
                    "Erased {}. Ids, types and times stay, so that a late copy is still a duplicate.",
                    count(ids.len() as u64, "event")
                ))
            }
            Kind::Release => self.release(stack, job).await,
            Kind::Redrive => {
                let _only_reader = app.dead_letters.lock().await;
                self.redrive(stack, job).await
            }
        }
    }

    async fn redrive(&self, stack: &Stack, job: &Job) -> Result<String> {
        job.expect(if self.id.is_some() { 1 } else { dead_letters::about_how_many(stack).await? });
        let only = Only { message_id: self.id.clone(), until: self.until(), ..Only::default() };
        let done = dead_letters::redrive(stack, &only, job).await?;
        let said = format!(
            "Sent {} back. The queue still holds {}.",
            count(done.moved, "dead letter"),
            done.remaining
        );
        let is_whole = if self.id.is_some() { done.moved == 1 } else { done.left + done.unseen == 0 };
        if is_whole { Ok(said) } else { Err(Error::No(said)) }
    }

    async fn replay_targets(&self, stack: &Stack) -> Result<String> {
        let (item, destinations) =
            (event::stored(stack, self.id()).await?, routing::deployed_or_none(stack).await?);
        let json = item.json.ok_or_else(|| Error::Input("An erased event cannot be sent again.".into()))?;
        let targets = Resender::new(stack, &destinations, self.destination.as_deref())?.targets(&json);
        if targets.is_empty() {
            return Err(Error::Input("No `when` of those destinations takes this event.".into()));
        }
        Ok(targets.join(", "))
    }

    async fn replay(&self, stack: &Stack, job: &Job) -> Result<String> {
        // The file may have changed since the plan was shown.
        self.replay_targets(stack).await?;
        let (table, destinations) = (stack.table()?, routing::deployed_or_none(stack).await?);
        let target = Target::Routed(Resender::new(stack, &destinations, self.destination.as_deref())?.into());
        let filter = Filter { ids: vec![self.id().into()], ..Filter::default() };
        let events = replay::contents(&table, &filter, filter.entries(&table, false)?);
        match replay::send_all(&target, events, Message::of_event, job).await? {
            (1, _) => Ok("The event is on its way again.".into()),
            _ => Err(Error::No("The event was not sent. It is safe to try again.".into())),
        }
    }

    async fn release(&self, stack: &Stack, job: &Job) -> Result<String> {
        if let Some(id) = &self.id {
            super::held::by_id(stack, id).await?;
        }
        let (mut filter, mut checks) = (
            Filter { ids: self.id.iter().cloned().collect(), until: self.until(), ..Filter::default() },
            Checks::of(stack),
        );
        let tally = Tally::take(&stack.held_table()?, &mut filter, Purpose::Releasing, &mut checks).await?;
        job.expect(tally.passing);
        let done = held::release(stack, &filter, &mut checks, job).await?;
        let said = format!(
            "Released {}, with {}.",
            count(done.released, "request"),
            count(done.events, "new event")
        );
        match (done.failed + tally.unchecked, tally.refused) {
            (0, 0) => Ok(said),
            (0, refused) => Ok(format!("{said} Still refused, and held: {refused}.")),
            (left, _) => Err(Error::No(format!(
                "{said} {left} could not be checked or released. It is safe to try again."
            ))),
        }
    }

    async fn to_erase(&self, stack: &Stack) -> Result<Filter> {
        let event = Row::of(&event::stored(stack, self.id()).await?);
        match (self.change, event.subject) {
            (Kind::EraseSubject, None) => {
                Err(Error::Input("This event has no subject, or was erased already.".into()))
            }
            (Kind::EraseSubject, subject) => Ok(Filter { subject, ..Filter::default() }),
            _ => Ok(Filter { ids: vec![event.entry.id], ..Filter::default() }),
        }
    }
}

fn millis(time: SystemTime) -> u64 {
    times::since_epoch(time).as_millis() as u64
}
