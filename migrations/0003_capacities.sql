-- The catalog's own code adds the tag 'meets:dual-capacity' to the rows of an older catalog, in this same transaction.
PRAGMA user_version = 3;

-- The upper ends of the capacities that have been searched for. The lower ends are the best rows of `codes`.
CREATE TABLE capacities (
    rho     INTEGER NOT NULL,
    survive INTEGER NOT NULL,
    nodes   INTEGER NOT NULL,
    alpha   INTEGER NOT NULL,
    -- JSON: what complete searches have refuted, what other catalogs claim, and unfinished searches.
    bounds  TEXT    NOT NULL,
    -- JSON: for each k, the largest budget spent on it; at 0, the largest spent on all of them.
    tried   TEXT    NOT NULL,
    PRIMARY KEY (rho, survive, nodes, alpha)
) STRICT, WITHOUT ROWID;
