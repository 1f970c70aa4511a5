-- Put in front of every script too. A group is a hash with its delivery state, and a list of rows.
-- It waits in one sorted set at most: its lane, `later`, `resting`, or behind a gate.
local REGROUP = 'regroup:100:'
local MARK_SECONDS = 8 * 86400
local has_woken = false

local function group(id, ...)
  return unpack(call('HMGET', key('group', id), ...))
end

local function stop_waiting(id)
  local set = group(id, 'waits_in')
  if set then
    call('ZREM', key(set), id)
  end
end

local function wait_in(id, set, score)
  stop_waiting(id)
  call('ZADD', key(set), score, id)
  call('HSET', key('group', id), 'waits_in', set)
end

local function make_ready(id, other_lane)
  local lane, score = group(id, 'lane', 'score')
  lane = other_lane or lane or REGROUP
  wait_in(id, 'ready:' .. lane, score or 0)
  call('SADD', key('lanes'), lane)
  -- Senders also poll, so a Redis user who may not publish must not abort the script.
  has_woken = has_woken or args.is_sender or redis.pcall('PUBLISH', key('wake'), '')
end

local function push_rows(id, rows)
  for first = 1, #rows, 1000 do
    call('RPUSH', key('rows', id), unpack(rows, first, math.min(first + 999, #rows)))
  end
end

local function hand_rows_on(id, heir)
  if call('RENAMENX', key('rows', id), key('rows', heir)) == 0 then
    push_rows(heir, call('LRANGE', key('rows', id), 0, -1))
    call('DEL', key('rows', id))
  end
end

local function remove(id)
  stop_waiting(id)
  call('SREM', key('groups', group(id, 'topic') or ''), id)
  call('DEL', key('group', id), key('rows', id))
  for _, set in ipairs({'open', 'failures', 'fallbacks'}) do
    call('ZREM', key(set), id)
  end
end

-- Makes a group, unless one with this state exists, and puts it where it is to wait.
local function place(it, needs_regrouping)
  local id, fields = it.id, it.fields
  if call('SADD', key('groups', fields.topic), id) == 1 then
    local flat = {}
    for name, value in pairs(fields) do
      flat[#flat + 1], flat[#flat + 2] = name, value
    end
    call('HSET', key('group', id), unpack(flat))
    if it.failed_ms then
      call('ZADD', key('failures'), it.failed_ms, id)
    elseif it.rest_ms then
      wait_in(id, 'resting', it.rest_ms)
    elseif it.open_ms then
      call('ZADD', key('open'), it.open_ms, id)
      if it.delay_ms > 0 then
        wait_in(id, 'later', now + it.delay_ms)
      else
        make_ready(id)
      end
    end
    if fields.is_news == 1 then -- A blocked channel is worth trying again at once.
      call('ZADD', key('gates'), 'XX', 'LT', now, 'channel ' .. fields.channel)
    end
  end
  if it.fallback_ms then
    call('ZADD', key('fallbacks'), 'LT', now + it.fallback_ms, id)
  end
  if needs_regrouping or it.needs_regrouping then
    make_ready(id, REGROUP)
  elseif it.regroup_in_ms then
    wait_in(id, 'later', now + it.regroup_in_ms)
  end
end

-- Gives all the rows of a group another state, or with none drops them.
local function move(id, it)
  local mark = group(id, 'mark')
  if it.id == id then
    return
  elseif it.id then
    hand_rows_on(id, it.id)
  elseif mark then
    for _, row in ipairs(call('LRANGE', key('rows', id), 0, -1)) do
      call('DEL', key('once', mark, row))
    end
  end
  remove(id)
  if it.id then
    place(it)
  end
end

-- An episode's id, or its new one if its site has been renamed.
local function episode_id(id)
  return call('EXISTS', key('episode', id)) == 0 and call('GET', key('moved', id)) or id
end

local function write(writes, needs_regrouping)
  for _, it in ipairs(writes.groups) do
    local rows = it.rows
    if it.fields.mark then -- A follower is brought in once, however many find that it is needed.
      rows = {}
      for _, row in ipairs(it.rows) do
        local was_marked = call('SET', key('once', it.fields.mark, row), '', 'EX', MARK_SECONDS, 'GET')
        if not (was_marked and it.only_new) then
          rows[#rows + 1] = row
        end
      end
    end
    if it.staged then
      call('PERSIST', key('rows', it.staged))
      hand_rows_on(it.staged, it.id)
    end
    if it.staged or #rows > 0 then
      push_rows(it.id, rows)
      place(it, needs_regrouping)
    end
  end
  for _, alert in ipairs(writes.alerts) do
    add_incident(alert[1], alert[2], alert[4], alert[3])
  end
  for _, event in ipairs(writes.events) do
    local id = episode_id(event[1])
    if call('EXISTS', key('episode', id)) == 1 then
      local version = call('HINCRBY', key('episode', id), 'version', 1)
      call('HSET', key('episode', id), 'event:' .. version, event[2])
      call('ZADD', key('episodes', 'news'), 'NX', now, id)
    end
  end
  for _, mark in ipairs(writes.marks) do
    call('HSET', key('marks', mark[1], mark[2]), mark[3], mark[4])
    call('EXPIRE', key('marks', mark[1], mark[2]), MARK_SECONDS)
  end
  for _, receipt in ipairs(writes.receipts) do
    call('ZADD', key('receipts'), now, receipt)
  end
end

-- A gate keeps a paced webhook, or a blocked channel, shut until some time.
local function open_gate(gate)
  if call('ZREM', key('gates'), gate) == 1 then
    call('HDEL', key('blocked'), gate)
    for _, id in ipairs(call('ZRANGE', key('held', gate), 0, -1)) do
      make_ready(id)
    end
  end
end
