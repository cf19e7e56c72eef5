-- What version 2 adds to version 1.

ALTER TABLE runs ADD COLUMN fingerprint TEXT;

-- It has one row. With no retention, nothing is deleted.
CREATE TABLE settings (retention_seconds REAL);
INSERT INTO settings VALUES (NULL);
