-- Records what became of leased batches, and frees the batches that waited for them.
local function free(id, successor, replaced)
  if call('SREM', key('successors', id), successor) == 0 then
    return
  end
  if replaced then
    call('HSET', key('batch', successor), 'replaces', 1)
    -- Its readers have been waiting since the batch that it replaces.
    call('ZADD', key('open'), 'XX', call('ZSCORE', key('open'), id), successor)
  end
  if call('HINCRBY', key('batch', successor), 'blockers', -1) == 0 then
    make_ready(successor)
    wake_senders()
  end
end

local function record(entry)
  local id = call('XADD', key('history'), '*', 'record', entry.json)
  if entry.failed then
    call('HSET', key('failed'), id, entry.json)
    if entry.has_fallback then
      call('ZADD', key('fallbacks'), now, id)
    end
    if entry.incident ~= '' then
      add_incident('failed', entry.incident, entry.rows)
    end
  end
end

local function close(s, topic)
  for _, successor in ipairs(call('SMEMBERS', key('successors', s.id))) do
    free(s.id, successor, s.unsent)
  end
  call('DEL', key('batch', s.id))
  for _, set in ipairs({key('later'), key('open'), key('open', topic), key('fallbacks')}) do
    call('ZREM', set, s.id)
  end
end

local function reschedule(s)
  local batch = key('batch', s.id)
  call('HSET', batch, 'spec', s.spec)
  call('HDEL', batch, 'token')
  if s.attempted then
    call('HSET', batch, 'cause', s.cause)
  elseif call('HINCRBY', batch, 'attempts', -1) == 0 then
    call('HDEL', batch, 'first_attempt')
  end
  for _, successor in ipairs(s.free) do
    free(s.id, successor, s.unsent)
  end
  -- A newer notice does not sit out this one's back-off: the next lease supersedes it.
  local awaited = s.attempted and call('EXISTS', key('successors', s.id)) == 1
  call('ZADD', key('later'), awaited and now or now + s.delay_ms, s.id)
end

for _, s in ipairs(args.settlements) do
  local batch = call('HMGET', key('batch', s.id), 'token', 'lane', 'pace', 'topic')
  if batch[1] == s.token then
    call('ZREM', key('ready', batch[2]), s.id)
    if batch[3] ~= '' then
      call('SET', key('pace', batch[3]), s.id, 'PX', s.pace_ms)
    end
    for _, entry in ipairs(s.records) do
      record(entry)
    end
    if s.spec == '' then
      close(s, batch[4])
    else
      reschedule(s)
    end
  end
end
