//! A run's progress, as events and as a bar. The bar draws only on a terminal.

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use crate::base::event_stream::emit;
use crate::base::events::{Event, Stage};
use crate::run::Phase;
use crate::run::controller::Controller;

pub(super) struct Progress(ProgressBar);

impl Progress {
    pub fn new(endless: bool) -> Self {
        let template = match endless {
            true => "{spinner} {elapsed} {human_pos} requests, {msg}; Ctrl-C ends the run",
            false => "{bar:30} {human_pos}/{human_len} requests, {eta} left, {msg}",
        };
        let style = ProgressStyle::with_template(template).expect("the templates are valid");
        Self(ProgressBar::no_length().with_style(style).with_finish(ProgressFinish::AndClear))
    }

    pub fn update(&self, controller: &Controller) {
        let (ended, total) = (controller.ended(), controller.total_requests());
        emit(Event::Progress(Stage::Run { done: ended, total }));
        if self.0.is_hidden() {
            return;
        }
        self.0.set_length(total.unwrap_or(ended));
        self.0.set_position(ended);
        self.0.set_message(match controller.measurements().requests().measured.sums.hit_ratio() {
            _ if controller.phase() == Phase::Starting => "EDP is converging".into(),
            _ if Some(ended) == total => "waiting for chaos to play out".into(),
            Some(hit_ratio) => format!("hit ratio {hit_ratio:.3}"),
            None => "warming up".into(),
        });
    }
}
