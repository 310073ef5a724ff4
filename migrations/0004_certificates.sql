PRAGMA user_version = 4;

-- Each has been checked, and none claims only what another of its code does.
CREATE TABLE certificates (
    key    INTEGER PRIMARY KEY,
    code   INTEGER NOT NULL REFERENCES codes,
    -- The start of the text's BLAKE3 hash.
    name   TEXT    NOT NULL,
    -- JSON: pairs of k and the lower end of M(k), by rising k.
    claims TEXT    NOT NULL,
    -- JSON: for each of the code's nodes, its number in the certificate's layout.
    nodes  TEXT    NOT NULL,
    bytes  INTEGER NOT NULL,
    -- Last, so that the rest is read without it.
    text   TEXT    NOT NULL
) STRICT;

CREATE INDEX certificates_by_code ON certificates (code);
