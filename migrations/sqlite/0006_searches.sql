-- Searches of design spaces. In `jobs` and `tasks`, a search is a sweep whose operation is 'search'.

CREATE TABLE searches (
    job_id   TEXT PRIMARY KEY REFERENCES jobs ON DELETE CASCADE,
    limits   TEXT NOT NULL,   -- JSON
    allowed  BIGINT NOT NULL, -- for how long it may run
    deadline BIGINT,          -- NULL until a worker has started or resumed it
    status   TEXT NOT NULL,   -- JSON
    state    BLOB NOT NULL,   -- packed
    front    BLOB NOT NULL    -- packed
);

-- The batch that a search waits for. Chunks are numbered from 1, since the task that steers the search has 0.
CREATE TABLE search_chunks (
    job_id   TEXT NOT NULL REFERENCES jobs ON DELETE CASCADE,
    chunk    BIGINT NOT NULL,
    work     BLOB NOT NULL, -- packed
    outcomes BLOB,          -- packed, or NULL until the chunk is done
    PRIMARY KEY (job_id, chunk)
);
