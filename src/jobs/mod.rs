//! Work that reads files, drives the engine, and ends.

pub(crate) mod check;
pub(crate) mod demo;
pub(crate) mod eod;
mod past;

pub(crate) use past::Past;
