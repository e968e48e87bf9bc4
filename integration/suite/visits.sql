-- `changes` keeps each change as a subscriber should see it, so that PostgreSQL can answer a policy.
CREATE TABLE visits (
    id integer PRIMARY KEY,
    ward text,
    name text,
    bed text DEFAULT 'unassigned',
    price numeric(9, 2),
    dose numeric,
    born date,
    admitted timestamp,
    checked timestamp(3),
    seen timestamptz
);
ALTER TABLE visits REPLICA IDENTITY FULL;
CREATE PUBLICATION everything FOR TABLE visits;

CREATE TABLE changes AS
    SELECT *, ''::text AS op, id AS before_id, ward AS before_ward FROM visits;
CREATE FUNCTION note_change() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    INSERT INTO changes SELECT (NEW).*, translate(left(TG_OP, 1), 'IUD', 'cud'), OLD.id, OLD.ward;
    RETURN NULL;
END $$;
CREATE TRIGGER noted AFTER INSERT OR UPDATE OR DELETE ON visits
    FOR EACH ROW EXECUTE FUNCTION note_change();
