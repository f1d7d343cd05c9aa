//! Tests of irflow from the outside: the built binary and the public API, one module a topic.

mod alias;
mod api;
mod bad_inputs;
mod built_inputs;
mod campaign;
mod cc;
mod check;
mod claims;
mod commands;
mod contexts;
mod dataflow;
mod flow_sensitive;
mod hostile_names;
mod inputs;
mod lifting;
mod options;
mod own_analysis;
mod passes;
mod plugin;
mod programs;
mod recipes;
mod regressions;
mod samples;
mod support;
mod terminal;
mod why;
