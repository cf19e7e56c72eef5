//! Units, text files and channel plans, as people write them.
