//! Reading user tables.
