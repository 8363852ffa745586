-- Names are bytea: text could hold no NUL, and would sort by locale.
-- Whatever locks several rows does so in order of name, so nothing deadlocks.

CREATE TABLE countersign_format (version integer NOT NULL PRIMARY KEY);
INSERT INTO countersign_format VALUES (1);

CREATE SEQUENCE countersign_version;

CREATE TABLE countersign_entry (
    space bytea NOT NULL,
    name bytea NOT NULL,
    version bigint NOT NULL DEFAULT nextval('countersign_version'),
    expires_at bigint,
    value bytea NOT NULL,
    PRIMARY KEY (space, name)
);
CREATE INDEX ON countersign_entry (expires_at) WHERE expires_at IS NOT NULL;
-- ANALYZE would copy sample values into pg_statistic, out of a rewrite's reach.
ALTER TABLE countersign_entry ALTER value SET STATISTICS 0;

CREATE TABLE countersign_counter (
    name bytea PRIMARY KEY,
    count bigint NOT NULL,
    expires_at bigint NOT NULL
);
CREATE INDEX ON countersign_counter (expires_at);

CREATE FUNCTION countersign_exists(_space bytea, _name bytea, _now bigint) RETURNS boolean
LANGUAGE plpgsql AS $$
BEGIN
    RETURN EXISTS (SELECT FROM countersign_entry
        WHERE space = _space AND name = _name AND (expires_at IS NULL OR expires_at > _now));
END $$;

CREATE FUNCTION countersign_take(_space bytea, _name bytea, _now bigint)
RETURNS SETOF countersign_entry LANGUAGE plpgsql AS $$
BEGIN
    -- A DELETE that waited for a batch does not see the row which that batch put in its place.
    LOOP
        RETURN QUERY DELETE FROM countersign_entry
            WHERE space = _space AND name = _name AND (expires_at IS NULL OR expires_at > _now)
            RETURNING *;
        EXIT WHEN FOUND;
        EXIT WHEN NOT countersign_exists(_space, _name, _now);
    END LOOP;
END $$;

-- Takes writes sorted by key, and returns the least place whose condition failed. Writes to
-- different keys are independent, so that is the first to fail in the batch's own order.
-- Nothing is written after place 0 has failed.
-- A detail is the expiry of a create, or the version that a swap or remove asks for.
CREATE FUNCTION countersign_apply(
    _places bigint[], _kinds text[], _spaces bytea[], _names bytea[], _values bytea[],
    _details bigint[], _now bigint, OUT conflict bigint
) LANGUAGE plpgsql AS $$
DECLARE
    w record;
BEGIN
    -- Waits out a rewrite before any condition is looked at.
    LOCK TABLE countersign_entry IN ROW EXCLUSIVE MODE;
    FOR w IN SELECT * FROM unnest(_places, _kinds, _spaces, _names, _values, _details)
        AS t(place, kind, space, name, value, detail)
    LOOP
        CASE
        WHEN w.kind = 'absent' THEN
            PERFORM WHERE NOT countersign_exists(w.space, w.name, _now);
        WHEN w.kind = 'create' THEN
            INSERT INTO countersign_entry AS e (space, name, value, expires_at)
                VALUES (w.space, w.name, w.value, w.detail)
                ON CONFLICT (space, name) DO UPDATE
                SET value = excluded.value, version = excluded.version,
                    expires_at = excluded.expires_at
                WHERE e.expires_at <= _now;
        WHEN w.kind = 'swap' THEN
            UPDATE countersign_entry SET value = w.value, version = DEFAULT
                WHERE space = w.space AND name = w.name AND version = w.detail
                AND (expires_at IS NULL OR expires_at > _now);
        WHEN w.kind = 'remove' AND w.detail IS NULL THEN
            PERFORM FROM countersign_take(w.space, w.name, _now);
        WHEN w.kind = 'remove' THEN
            DELETE FROM countersign_entry
                WHERE space = w.space AND name = w.name AND version = w.detail
                AND (expires_at IS NULL OR expires_at > _now);
        END CASE;
        IF NOT FOUND THEN
            conflict := least(conflict, w.place);
            EXIT WHEN conflict = 0;
        END IF;
    END LOOP;
END $$;

-- A whole batch in one statement. A conflict is undone here, so that it is not logged as an error.
CREATE FUNCTION countersign_commit(
    _places bigint[], _kinds text[], _spaces bytea[], _names bytea[], _values bytea[],
    _details bigint[], _now bigint, _flush boolean, OUT conflict bigint
) LANGUAGE plpgsql AS $$
BEGIN
    conflict := countersign_apply(_places, _kinds, _spaces, _names, _values, _details, _now);
    IF conflict IS NOT NULL THEN
        RAISE EXCEPTION 'conflict';
    END IF;
    IF _flush THEN
        PERFORM set_config('synchronous_commit', 'on', true);
        -- Only a transaction that wrote is flushed, and an empty batch must flush earlier ones.
        IF 'absent' = ALL (_kinds) THEN
            UPDATE countersign_format SET version = version;
        END IF;
    END IF;
EXCEPTION WHEN raise_exception THEN
    IF conflict IS NULL THEN
        RAISE;
    END IF;
END $$;

-- `refused` counts from 1.
CREATE FUNCTION countersign_charge(
    _names bytea[], _limits bigint[], _ends bigint[], _now bigint,
    OUT refused bigint, OUT ends bigint[]
) LANGUAGE plpgsql AS $$
BEGIN
    -- A flood of refusals takes no lock and writes nothing.
    SELECT min(w.place) FILTER (WHERE coalesce(c.count, 0) >= w.most),
            array_agg(coalesce(c.expires_at, w.until) ORDER BY w.place)
        INTO refused, ends
        FROM unnest(_names, _limits, _ends) WITH ORDINALITY AS w(name, most, until, place)
        LEFT JOIN LATERAL (SELECT * FROM countersign_counter WHERE name = w.name LIMIT 1) c
        ON c.expires_at > _now;
    IF refused IS NOT NULL THEN
        RETURN;
    END IF;
    WITH wanted AS (
        SELECT * FROM unnest(_names, _limits, _ends) WITH ORDINALITY AS w(name, most, until, place)
    ), charged AS (
        INSERT INTO countersign_counter AS c SELECT name, 1, until FROM wanted ORDER BY name
        ON CONFLICT (name) DO UPDATE SET
            count = CASE WHEN c.expires_at > _now THEN c.count + 1 ELSE 1 END,
            expires_at = CASE WHEN c.expires_at > _now THEN c.expires_at ELSE excluded.expires_at END
        RETURNING *
    )
    SELECT min(place) FILTER (WHERE count > most),
            coalesce(array_agg(expires_at ORDER BY place), '{}')
        INTO refused, ends FROM wanted JOIN charged USING (name);
    IF refused IS NOT NULL THEN
        RAISE EXCEPTION 'refused';
    END IF;
EXCEPTION WHEN raise_exception THEN
    IF refused IS NULL THEN
        RAISE;
    END IF;
END $$;

CREATE FUNCTION countersign_refund(_names bytea[], _ends bigint[]) RETURNS void
LANGUAGE plpgsql AS $$
DECLARE
    w record;
    remaining bigint;
BEGIN
    FOR w IN SELECT * FROM unnest(_names, _ends) AS t(name, until) ORDER BY t.name LOOP
        UPDATE countersign_counter SET count = count - 1
            WHERE name = w.name AND expires_at IS NOT DISTINCT FROM w.until
            RETURNING count INTO remaining;
        IF remaining = 0 THEN
            DELETE FROM countersign_counter WHERE name = w.name;
        END IF;
    END LOOP;
END $$;
