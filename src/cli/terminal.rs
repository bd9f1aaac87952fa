//! What a job says at a terminal while it runs: warnings, stages, and a line that shows its progress.
//!
//! That line appears whenever nothing has been printed for a moment, and a thread of its own keeps it
//! moving. So no stage looks hung, whether or not it can say how far it has got.

use std::fmt::Display;
use std::io::{self, IsTerminal, Write};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread;
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};

use crate::error::{count, grouped};
use crate::experiment::monitor::{Event, Monitor};

/// A silence that is shorter than this shows no line.
const DELAY: Duration = Duration::from_millis(700);
const FRAME: Duration = Duration::from_millis(100);

/// Writes a line to standard error. If that fails, there is nowhere left to say so.
pub(super) fn say(line: impl Display) {
    let _ = writeln!(io::stderr(), "{line}");
}

/// Standard output, with the line of progress below it. Its clones are handles to the same line.
#[derive(Clone)]
pub(super) struct Terminal {
    status: Arc<Mutex<Status>>,
    /// Whether there is a best candidate so far, which Ctrl-C should not lose.
    is_selecting: Arc<AtomicBool>,
}

struct Status {
    task: String,
    /// The parts that the present pass has counted, and will count.
    parts: [u64; 2],
    /// The line, while it is on the screen.
    line: Option<ProgressBar>,
    /// When the command began, and when it last printed.
    began: Instant,
    printed: Option<Instant>,
}

impl Status {
    fn draw(&mut self) {
        if self.printed.is_none_or(|printed| printed.elapsed() < DELAY) {
            return;
        }
        let [done, total] = self.parts;
        let template = match done {
            _ if done == 0 || done == total => "{spinner} {msg}",
            _ => "{spinner} {msg} {wide_bar} {percent}%",
        };
        let line = self.line.get_or_insert_with(|| ProgressBar::new(0));
        if let Ok(style) = ProgressStyle::with_template(template) {
            line.set_style(style);
        }
        line.update(|state| {
            state.set_len(total);
            state.set_pos(done);
        });
        line.set_message(format!("{} s: {}", self.began.elapsed().as_secs(), self.task));
    }

    fn clear(&mut self) {
        self.line.take().inspect(ProgressBar::finish_and_clear);
    }

    fn say(&mut self, line: impl Display) {
        self.clear();
        say(line);
    }
}

impl Terminal {
    pub fn open() -> Self {
        let (task, began) = ("reading".into(), Instant::now());
        let status = Status { task, parts: [0; 2], line: None, began, printed: Some(began) };
        let status = Arc::new(Mutex::new(status));
        let handle = Arc::downgrade(&status);
        let keep_moving = move || {
            while let Some(status) = handle.upgrade() {
                locked(&status).draw();
                drop(status);
                thread::sleep(FRAME);
            }
        };
        if io::stderr().is_terminal() {
            // With no thread, there is just no line.
            let _ = thread::Builder::new().spawn(keep_moving);
        }
        Self { status, is_selecting: Arc::default() }
    }

    /// Takes the line off the screen for good.
    pub fn close(&self) {
        let mut status = locked(&self.status);
        status.clear();
        status.printed = None;
    }

    pub fn begin(&self, task: &str) {
        let mut status = locked(&self.status);
        status.task = task.into();
        status.parts[0] = 0;
    }

    pub fn say(&self, line: impl Display) {
        locked(&self.status).say(line);
    }

    /// Returns a monitor that shows its events here. If `fit_is_output`, the fit to a log is a line of
    /// standard output, and not a note.
    pub fn monitor(&self, fit_is_output: bool) -> Monitor {
        let terminal = self.clone();
        Monitor::new(move |event| match event {
            Event::Warning(text) => terminal.say(format_args!("warning: {text}")),
            Event::Note(text) => terminal.say(format_args!("note: {text}")),
            // If this write fails, writing the results will fail too, and that error is reported.
            Event::Fit(fit) if fit_is_output => drop(writeln!(terminal.clone(), "{fit}")),
            Event::Fit(fit) => terminal.say(format_args!("note: {fit}")),
            Event::Stage { number, stage } => terminal.say(format_args!(
                "stage {number}: {} for {} each, {} left",
                count(stage.entered as u64, "candidate"),
                count(stage.parts, "part"),
                grouped(stage.remaining as u64)
            )),
            Event::Task(task) => terminal.begin(task),
            Event::Progress { done, total } => locked(&terminal.status).parts = [done, total],
        })
    }

    /// Runs a selection, which the first Ctrl-C ends with the best so far. While it is still reading
    /// and listing, and after it, Ctrl-C ends the program, and so does a second one.
    pub fn selecting<T>(&self, monitor: &Monitor, select: impl FnOnce() -> T) -> T {
        let (terminal, monitor) = (self.clone(), monitor.clone());
        // If the handler cannot be set, Ctrl-C ends the program as usual.
        let _ = ctrlc::set_handler(move || {
            if !terminal.is_selecting.swap(false, Ordering::Relaxed) || !monitor.is_prepared() {
                // Another thread may hold the line while it waits to write.
                terminal.status.try_lock().iter_mut().for_each(|status| status.clear());
                std::process::exit(1);
            }
            monitor.finish_early();
        });
        self.is_selecting.store(true, Ordering::Relaxed);
        let outcome = select();
        self.is_selecting.store(false, Ordering::Relaxed);
        outcome
    }
}

impl Write for Terminal {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let mut status = locked(&self.status);
        if io::stdout().is_terminal() {
            status.clear();
            status.printed = status.printed.map(|_| Instant::now());
        }
        io::stdout().write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        io::stdout().flush()
    }
}

fn locked(status: &Mutex<Status>) -> MutexGuard<'_, Status> {
    status.lock().unwrap_or_else(PoisonError::into_inner)
}
