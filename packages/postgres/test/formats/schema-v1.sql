do $$ begin
  if not exists (select from pg_namespace where nspname = 'frozen') then create schema "frozen"; end if;
end $$;

create unlogged table if not exists "frozen".cache_records_v1 (
  id text collate "C" primary key,
  long_key text,
  stamp text not null,
  expires_at timestamptz not null,
  record bytea not null
);
alter table "frozen".cache_records_v1 alter record set storage external;
create index if not exists cache_records_v1_expiry on "frozen".cache_records_v1 (expires_at);

create unlogged table if not exists "frozen".cache_holds_v1 (
  id text collate "C",
  holder text collate "C",
  expires_at timestamptz not null,
  primary key (id, holder)
);

create or replace procedure "frozen".cache_write_v1(batches jsonb, bytes bytea, patience text, inout answers text)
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
      fresh := encode(substr(body, 1, 16), 'escape');

      if op in ('add', 'extend') then
        loop
          select stamp, expires_at into answer, moment from "frozen".cache_records_v1 where id = k and expires_at > clock_timestamp();
          if not found then
            insert into "frozen".cache_records_v1 as r values (k, step ->> 4, fresh, ends, body)
              on conflict (id) do update set stamp = fresh, expires_at = ends, record = body
              where r.expires_at <= clock_timestamp() returning stamp into answer;
          elsif op = 'extend' and moment < ends then
            update "frozen".cache_records_v1 set expires_at = greatest(expires_at, ends)
              where id = k and expires_at > clock_timestamp() returning stamp into answer;
          end if;
          exit when answer is not null;
        end loop;
      elsif op = 'replace' then
        update "frozen".cache_records_v1 set stamp = fresh, expires_at = ends, record = body
          where id = k and expires_at > clock_timestamp() and stamp = who returning stamp into answer;
      elsif op = 'touch' then
        update "frozen".cache_records_v1 set expires_at = ends
          where id = k and expires_at > clock_timestamp() and stamp = who returning stamp into answer;
      elsif op = 'delete' then
        delete from "frozen".cache_records_v1 where id = k and stamp = coalesce(who, stamp);
      elsif op = 'increment' then
        select record into body from "frozen".cache_records_v1 where id = k and expires_at > clock_timestamp() and stamp = who for update;
        fresh := substring(encode(body, 'escape') from chr(10) || '(-?[0-9]+)$');
        if abs(fresh::numeric + amount) <= 9007199254740991 then
          answer := fresh::numeric + amount;
          update "frozen".cache_records_v1 set record = substr(body, 1, length(body) - length(fresh)) || decode(answer, 'escape')
            where id = k;
        end if;
      elsif op = 'hold' then
        delete from "frozen".cache_holds_v1 where id = k and holder = who returning expires_at into moment;
        if moment > clock_timestamp() then answer := who; end if;
        if amount > 0 then
          insert into "frozen".cache_holds_v1 values (k, who, ends) on conflict (id, holder) do update set expires_at = ends;
        end if;
      elsif op = 'held' then
        -- Wait for a renewal that came just in time: its writer believes that the hold never lapsed.
        moment := clock_timestamp();
        perform from "frozen".cache_holds_v1 where id = k and expires_at <= moment order by holder for update;
        select holder into answer from "frozen".cache_holds_v1
          where id = k and expires_at > moment and holder is distinct from who limit 1;
      end if;

      if op in ('replace', 'touch', 'delete') and who is not null and not found then
        select stamp into answer from "frozen".cache_records_v1 where id = k and expires_at > clock_timestamp();
      end if;
      given := array_append(given, answer);
    end loop;
  end loop;
  answers := to_json(given);
end $$;

create unlogged table if not exists "frozen".cache_roll_v1 (
  channel text collate "C",
  member text collate "C",
  moment timestamptz not null,
  primary key (channel, member)
);

create table if not exists "frozen".cache_outbox (
  id bigint generated always as identity primary key,
  namespace text not null,
  notice json not null,
  created_at timestamptz not null default now(),
  due_at timestamptz not null default '-infinity',
  problem text,
  refused_by uuid[] not null default '{}'
);
create index if not exists cache_outbox_due on "frozen".cache_outbox (namespace, due_at, id);

create or replace function "frozen".cache_outbox_wake() returns trigger language plpgsql as $$
begin
  notify cacheweave_outbox;
  return null;
end $$;
create or replace trigger wake after insert on "frozen".cache_outbox for each statement execute function "frozen".cache_outbox_wake();
