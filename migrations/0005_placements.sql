PRAGMA user_version = 5;

-- The history of each named placement. Its state at a version is the last whole record up to there, with the later ones
-- applied to it in their order.
CREATE TABLE placement_versions (
    name         TEXT    NOT NULL,
    version      INTEGER NOT NULL,
    created_at   INTEGER NOT NULL,
    author       TEXT    NOT NULL,
    kind         TEXT    NOT NULL CHECK (kind IN ('create', 'apply', 'progress', 'restore')),
    summary      TEXT    NOT NULL,
    -- For a request that may be repeated: its id, a hash of the rest of it, and its answer's warnings as JSON.
    request_id   TEXT,
    request_hash TEXT,
    notices      TEXT,
    is_whole     INTEGER NOT NULL,
    -- JSON. Last, so that the rest is read without it.
    record       TEXT    NOT NULL,
    PRIMARY KEY (name, version)
) STRICT;

CREATE UNIQUE INDEX placement_names ON placement_versions (name) WHERE kind = 'create';
CREATE UNIQUE INDEX placement_requests ON placement_versions (name, request_id) WHERE request_id IS NOT NULL;
CREATE INDEX placement_wholes ON placement_versions (name, version) WHERE is_whole;
CREATE INDEX placement_changes ON placement_versions (name, version) WHERE kind != 'progress';

-- Storage nodes may have seen versions up to this one, so a new placement of this name starts above it. The empty name
-- stands for all names. A backup has a row '*' besides, until it is first opened for writing.
CREATE TABLE placement_floors (
    name    TEXT    NOT NULL PRIMARY KEY,
    version INTEGER NOT NULL
) STRICT;

-- Names and patterns with spaces between them, or empty for all.
ALTER TABLE tokens ADD COLUMN placements TEXT NOT NULL DEFAULT '';
ALTER TABLE tokens ADD COLUMN placement_access TEXT NOT NULL DEFAULT 'read'
    CHECK (placement_access IN ('read', 'report', 'change'));
