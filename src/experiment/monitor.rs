//! Progress and cancellation: how a caller follows a job while it runs, and ends it early.

use std::fmt;
use std::panic::AssertUnwindSafe;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::{Arc, Mutex, PoisonError};

use super::fit::Fit;
use super::selection::Stage;
use crate::error::{Error, Result, Spelling, inert};

/// The most times that one pass reports its progress.
const PROGRESS_STEPS: u64 = 1_000;

/// Something that a job reports while it runs.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Event<'a> {
    /// Something that the user should check. The job's result lists it too.
    Warning(&'a str),
    /// A remark that needs no action.
    Note(&'a str),
    /// How well today's candidate reproduces the log. It comes before the candidates are run.
    Fit(&'a Fit),
    /// The job has turned to something that may take a while, such as "reading the log". The words are
    /// for people, and may change.
    Task(&'a str),
    /// The progress of the present pass over the input. A job may make several passes, such as one
    /// for each stage of `select`, and each begins with `done` at 0.
    #[non_exhaustive]
    Progress {
        /// Parts counted so far, over all candidates and replications.
        done: u64,
        /// The number of parts expected in the pass.
        total: u64,
    },
    /// A stage of `select` has ended.
    #[non_exhaustive]
    Stage {
        /// The stage's number, from 1.
        number: usize,
        /// What the stage did.
        stage: Stage,
    },
}

type Listener = dyn Fn(Event<'_>) + Send + Sync;

/// Receives the events of jobs, and can end the jobs from another thread. Its clones are handles to
/// the same monitor.
///
/// ```
/// use manypath::{Event, Monitor, Options, Scenario};
///
/// let mut options = Options::default();
/// options.monitor = Monitor::new(|event| {
///     if let Event::Progress { done, total, .. } = event {
///         eprint!("\r{done} of {total} parts");
///     }
/// });
/// let scenario = Scenario::read("scenarios/kanban-1.toml")?;
/// manypath::run(&scenario, &options)?;
///
/// options.monitor.cancel();
/// assert!(manypath::run(&scenario, &options).is_err_and(|error| error.is_cancelled()));
/// # Ok::<(), manypath::Error>(())
/// ```
#[derive(Clone, Default)]
pub struct Monitor {
    listener: Option<Arc<AssertUnwindSafe<Box<Listener>>>>,
    signals: Arc<Signals>,
    spelling: Spelling,
}

/// The flags that all the clones of a monitor share.
#[derive(Debug, Default)]
struct Signals {
    cancelled: AtomicBool,
    finish_early: AtomicBool,
    /// Whether a selection has read and listed all that it needs, so that it can finish early.
    is_prepared: AtomicBool,
}

impl Monitor {
    /// The `listener` is called on the job's own threads, so it should return quickly.
    pub fn new(listener: impl Fn(Event<'_>) + Send + Sync + 'static) -> Self {
        Self { listener: Some(Arc::new(AssertUnwindSafe(Box::new(listener)))), ..Self::default() }
    }

    /// Ends the monitor's jobs, running or yet to start, with an error that
    /// [`is_cancelled`](Error::is_cancelled).
    pub fn cancel(&self) {
        self.signals.cancelled.store(true, Ordering::Relaxed);
    }

    /// Makes [`select`](crate::select) return the best candidate so far, as its time limit does.
    /// Other jobs are not affected.
    pub fn finish_early(&self) {
        self.signals.finish_early.store(true, Ordering::Relaxed);
    }

    /// Returns this monitor, with warnings that name settings in another front end's spelling.
    #[doc(hidden)]
    pub fn with_spelling(self, spelling: Spelling) -> Self {
        Self { spelling, ..self }
    }

    /// Returns a monitor that hears nothing, and is cancelled with this one.
    pub(crate) fn muted(&self) -> Self {
        Self { listener: None, ..self.clone() }
    }

    pub(crate) fn cancel_flag(&self) -> &AtomicBool {
        &self.signals.cancelled
    }

    pub(crate) fn finish_early_flag(&self) -> &AtomicBool {
        &self.signals.finish_early
    }

    pub(crate) fn mark_prepared(&self) {
        self.signals.is_prepared.store(true, Ordering::Relaxed);
    }

    pub(crate) fn is_prepared(&self) -> bool {
        self.signals.is_prepared.load(Ordering::Relaxed)
    }

    /// Returns an error if the monitor has been cancelled.
    pub(crate) fn check(&self) -> Result<()> {
        Error::if_cancelled(self.cancel_flag())
    }

    pub(crate) fn tell(&self, event: Event<'_>) {
        if let Some(listener) = &self.listener {
            listener.0(event);
        }
    }

    pub(crate) fn begin_task(&self, task: &str) {
        self.tell(Event::Task(task));
    }

    /// Sends each warning to the listener in the front end's spelling, and returns the texts sent.
    pub(crate) fn warn(&self, warnings: impl IntoIterator<Item = String>) -> Vec<String> {
        let spelled: Vec<String> =
            warnings.into_iter().map(|text| inert(&self.spelling.apply(&text))).collect();
        for warning in &spelled {
            self.tell(Event::Warning(warning));
        }
        spelled
    }

    /// Begins a pass that will count `total` parts for some `task`. Returns the function to call as parts are
    /// counted, or `None` if nobody is listening.
    pub(crate) fn begin_pass(
        &self,
        task: &str,
        total: u64,
    ) -> Option<Box<dyn Fn(u64) + Sync + '_>> {
        self.listener.as_ref()?;
        self.begin_task(task);
        self.tell(Event::Progress { done: 0, total });
        let step = total.div_ceil(PROGRESS_STEPS).max(1);
        let (counted, last_told) = (AtomicU64::new(0), Mutex::new(0));
        Some(Box::new(move |parts| {
            let before = counted.fetch_add(parts, Ordering::Relaxed);
            let done = total.min(before + parts);
            if done / step > before / step || done == total {
                // Under the lock, so that the listener never sees progress go backwards.
                let mut last_told = last_told.lock().unwrap_or_else(PoisonError::into_inner);
                if done > *last_told {
                    *last_told = done;
                    self.tell(Event::Progress { done, total });
                }
            }
        }))
    }
}

impl fmt::Debug for Monitor {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Monitor").field("signals", &self.signals).finish_non_exhaustive()
    }
}
