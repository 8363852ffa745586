//! The tests of the public interface, in one binary so that it is linked once.

mod broken;
mod conformance;
mod support;
