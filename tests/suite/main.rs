//! The tests of what users see. A case that runs a model runs it on every back end.

mod agreement;
mod algebra;
mod bad_input;
mod candidates;
mod commands;
mod control;
mod deadlock;
mod discover;
mod distributions;
mod explain;
mod following;
mod harness;
mod library;
mod log_forms;
mod logs;
mod long_run;
mod manual;
mod motion;
mod nets;
mod paths;
mod pnml;
mod published;
mod random_floors;
mod random_models;
mod reachable;
mod record;
mod recursion;
#[path = "../releases/4cd4109/program.rs"]
mod release_4cd4109;
mod report;
mod search;
mod select;
mod shaders;
mod shop_floor;
mod theory;
mod units;
