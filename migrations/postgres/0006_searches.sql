-- Searches of design spaces. In `jobs` and `tasks`, a search is a sweep whose operation is 'search'.

CREATE TABLE searches (
    job_id   TEXT COLLATE "C" PRIMARY KEY REFERENCES jobs ON DELETE CASCADE,
    limits   TEXT NOT NULL,   -- JSON
    allowed  BIGINT NOT NULL, -- for how long it may run
    deadline BIGINT,          -- NULL until a worker has started or resumed it
    status   TEXT NOT NULL,   -- JSON
    state    BYTEA NOT NULL,  -- packed
    front    BYTEA NOT NULL   -- packed
);

-- The batch that a search waits for. Chunks are numbered from 1, since the task that steers the search has 0.
CREATE TABLE search_chunks (
    job_id   TEXT COLLATE "C" NOT NULL REFERENCES jobs ON DELETE CASCADE,
    chunk    BIGINT NOT NULL,
    work     BYTEA NOT NULL, -- packed
    outcomes BYTEA,          -- packed, or NULL until the chunk is done
    PRIMARY KEY (job_id, chunk)
);
