//! Runs a driver's slow calls, which cannot be interrupted, on threads of their own. A job that is
//! stopped, or that the CPU has finished, then need not wait for them.
//!
//! A driver may crash if the process is torn down around it. So a call of the library waits for its own
//! threads before it returns. The command does not, and ends the process with no tearing down.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, OnceLock};
use std::thread;
use std::time::Duration;

use super::device::quietly;
use crate::engine::Job;
use crate::engine::termination::Abort;
use crate::error::{Error, Result};

const NAP: Duration = Duration::from_millis(2);

static UNFINISHED: AtomicUsize = AtomicUsize::new(0);
static IS_COMMAND: AtomicBool = AtomicBool::new(false);

/// The outcome of some work that may still be going on. A failure is kept as its message.
pub(crate) struct Background<T>(Arc<OnceLock<Result<T, String>>>);

impl<T> Clone for Background<T> {
    fn clone(&self) -> Self {
        Self(Arc::clone(&self.0))
    }
}

impl<T: Send + Sync + 'static> Background<T> {
    pub fn start(work: impl FnOnce() -> Result<T> + Send + 'static) -> Self {
        let (this, caller) = (Self(Arc::default()), thread::current());
        let theirs = this.clone();
        UNFINISHED.fetch_add(1, Ordering::SeqCst);
        let started = thread::Builder::new().spawn(move || {
            let outcome = quietly(work).map(|done| done.map_err(|error| error.to_string()));
            drop(theirs.0.set(outcome.unwrap_or_else(|| Err("the driver gave up".into()))));
            drop(theirs);
            UNFINISHED.fetch_sub(1, Ordering::SeqCst);
            caller.unpark();
        });
        if let Err(cause) = started {
            UNFINISHED.fetch_sub(1, Ordering::SeqCst);
            drop(this.0.set(Err(format!("cannot start a thread: {cause}"))));
        }
        this
    }

    /// Returns the outcome, if the work is done.
    pub fn peek(&self) -> Option<&Result<T, String>> {
        self.0.get()
    }

    /// Waits until the work is done, unless this is the command.
    pub fn settle(&self) {
        if !IS_COMMAND.load(Ordering::Relaxed) {
            self.0.wait();
        }
    }

    /// Waits for the outcome, unless the job must stop first.
    pub(in crate::engine) fn wait(&self, job: &Job<'_>) -> Result<&T, Abort> {
        loop {
            if let Some(outcome) = self.peek() {
                return outcome.as_ref().map_err(|cause| Error::failure(cause.clone()).into());
            }
            job.may_go_on()?;
            thread::park_timeout(NAP);
        }
    }
}

/// Runs the command, and ends the process at once if that leaves work in the background. The command
/// must have flushed its output.
pub(crate) fn as_command(command: impl FnOnce() -> u8) -> u8 {
    IS_COMMAND.store(true, Ordering::Relaxed);
    let status = command();
    if UNFINISHED.load(Ordering::SeqCst) > 0 {
        // SAFETY: `_exit` has no preconditions.
        unsafe { libc::_exit(status.into()) }
    }
    IS_COMMAND.store(false, Ordering::Relaxed);
    status
}
