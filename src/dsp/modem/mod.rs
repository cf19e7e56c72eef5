//! The 2-FSK modem.
