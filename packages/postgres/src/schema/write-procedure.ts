/*
 * Applies a store's changes in one round trip. Each batch is a transaction, so the next one and every other
 * process see it. Its steps come sorted by key, so all transactions take their row locks in one order, and none
 * can deadlock. The steps rely on each statement seeing the latest commits, hence the isolation level. Plans are
 * kept for the connection's life, and one made while the table was small would scan it.
 *
 * A step is [op, id, stamp or holder, milliseconds or amount, long key, start of its record, length of that].
 */
import { STAMP_LENGTH } from '@cacheweave/core';

export function writeProcedureSql(names: { write: string; records: string; holds: string }): string {
  const { write, records, holds } = names;
  const isLive = 'id = k and expires_at > clock_timestamp()';
  return `create or replace procedure ${write}(batches jsonb, bytes bytea, patience text, inout answers text)
language plpgsql as $$
declare
  batch jsonb; step jsonb; op text; k text collate "C"; who text collate "C"; amount bigint; ends timestamptz;
  body bytea; fresh text; answer text; moment timestamptz; given text[] := '{}';
begin
  for b in 0 .. jsonb_array_length(batches) - 1 loop
    if b > 0 or current_setting('transaction_isolation') <> 'read committed' then
      commit;
      set transaction isolation level read committed;
    end if;
    answer := set_config('lock_timeout', patience, true) || set_config('enable_seqscan', 'off', true);
    batch := batches -> b;
    for s in 0 .. jsonb_array_length(batch) - 1 loop
      step := batch -> s;
      op := step ->> 0; k := step ->> 1; who := step ->> 2; amount := step ->> 3; answer := null;
      if op <> 'increment' then
        ends := coalesce(clock_timestamp() + amount * interval '1 millisecond', 'infinity');
      end if;
      body := substr(bytes, (step ->> 5)::int, (step ->> 6)::int);
      fresh := encode(substr(body, 1, ${STAMP_LENGTH}), 'escape');

      if op in ('add', 'extend') then
        loop
          select stamp, expires_at into answer, moment from ${records} where ${isLive};
          if not found then
            insert into ${records} as r values (k, step ->> 4, fresh, ends, body)
              on conflict (id) do update set stamp = fresh, expires_at = ends, record = body
              where r.expires_at <= clock_timestamp() returning stamp into answer;
          elsif op = 'extend' and moment < ends then
            update ${records} set expires_at = greatest(expires_at, ends)
              where ${isLive} returning stamp into answer;
          end if;
          exit when answer is not null;
        end loop;
      elsif op = 'replace' then
        update ${records} set stamp = fresh, expires_at = ends, record = body
          where ${isLive} and stamp = who returning stamp into answer;
      elsif op = 'touch' then
        update ${records} set expires_at = ends
          where ${isLive} and stamp = who returning stamp into answer;
      elsif op = 'delete' then
        delete from ${records} where id = k and stamp = coalesce(who, stamp);
      elsif op = 'increment' then
        select record into body from ${records} where ${isLive} and stamp = who for update;
        fresh := substring(encode(body, 'escape') from chr(10) || '(-?[0-9]+)$');
        if abs(fresh::numeric + amount) <= ${Number.MAX_SAFE_INTEGER} then
          answer := fresh::numeric + amount;
          update ${records} set record = substr(body, 1, length(body) - length(fresh)) || decode(answer, 'escape')
            where id = k;
        end if;
      elsif op = 'hold' then
        delete from ${holds} where id = k and holder = who returning expires_at into moment;
        if moment > clock_timestamp() then answer := who; end if;
        if amount > 0 then
          insert into ${holds} values (k, who, ends) on conflict (id, holder) do update set expires_at = ends;
        end if;
      elsif op = 'held' then
        -- Wait for a renewal that came just in time: its writer believes that the hold never lapsed.
        moment := clock_timestamp();
        perform from ${holds} where id = k and expires_at <= moment order by holder for update;
        select holder into answer from ${holds}
          where id = k and expires_at > moment and holder is distinct from who limit 1;
      end if;

      if op in ('replace', 'touch', 'delete') and who is not null and not found then
        select stamp into answer from ${records} where ${isLive};
      end if;
      given := array_append(given, answer);
    end loop;
  end loop;
  answers := to_json(given);
end $$;`;
}
