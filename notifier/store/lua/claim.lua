-- Leases one send's rows at a time from the front of each lane, as many as the sender asks for.
local MOST_ROWS, MOST_HELD = 5000, 2000

local function is_shut(gate)
  return tonumber(call('ZSCORE', key('gates'), gate) or 0) > now
end

local function hold(id, gate)
  wait_in(id, 'held:' .. gate, group(id, 'score'))
  local cause = call('HGET', key('blocked'), gate)
  if cause and call('HSETNX', key('group', id), 'was_held', 1) == 1 then
    call('ZADD', key('fallbacks'), 'XX', 'LT', now, id)
    if group(id, 'is_reported') == '0' then
      add_incident('blocked', group(id, 'channel') .. ': ' .. cause, call('LLEN', key('rows', id)))
    end
  end
end

-- The rows of the first `size` recipients.
local function first_rows(id, size)
  local rows, recipients, last = {}, 0, nil
  repeat
    local page = call('LRANGE', key('rows', id), #rows, #rows + math.max(#rows, size))
    for _, row in ipairs(page) do
      local recipient = row:match('^[^\31]*')
      recipients, last = recipients + (recipient == last and 0 or 1), recipient
      if recipients > size then
        return rows
      end
      rows[#rows + 1] = row
    end
  until #page == 0 or #rows >= MOST_ROWS
  return rows
end

-- Personal messages have a size of 0. They go in series only while there are plenty for everyone.
local function rows_to_take(id, wanted)
  local size, pace = group(id, 'size', 'pace')
  if wanted.lane == REGROUP or size ~= '0' then
    return first_rows(id, wanted.lane == REGROUP and MOST_ROWS or tonumber(size))
  end
  local share = pace == '' and math.ceil(call('LLEN', key('rows', id)) / 16) or 1
  return call('LRANGE', key('rows', id), 0, math.min(share, wanted.series) - 1)
end

local function lease(id, wanted, slice)
  local lane, rows, topic = wanted.lane, rows_to_take(id, wanted), group(id, 'topic')
  call('COPY', key('group', id), key('group', slice))
  call('HSET', key('group', slice), 'token', args.token, 'waits_in', 'later')
  call('ZADD', key('later'), now + args.lease_ms, slice)
  call('SADD', key('groups', topic or ''), slice)
  for _, set in ipairs({'open', 'failures', 'fallbacks'}) do
    local score = call('ZSCORE', key(set), id)
    if score then
      call('ZADD', key(set), score, slice)
    end
  end
  push_rows(slice, rows)
  call('LTRIM', key('rows', id), #rows, -1)
  local state, was_held, was_leased, pace = group(id, 'state', 'was_held', 'was_sent', 'pace')
  if lane ~= REGROUP then
    call('HSET', key('group', slice), 'was_sent', 1)
  end
  if call('EXISTS', key('rows', id)) == 0 then
    remove(id)
  end
  local stamp = call('HGET', key('topic', topic or ''), 'stamp') or ''
  return {slice, lane, state or '', rows, stamp, was_held ~= false, was_leased ~= false, pace or ''}
end

local leases, held, taken = {}, 0, 0
for _, wanted in ipairs(args.lanes) do
  local lane, count = wanted.lane, 0
  while count < wanted.count and held < MOST_HELD and (count == 0 or taken < 2 * MOST_ROWS) do
    local id = call('ZRANGEBYSCORE', key('ready', lane), '-inf', wanted.worst, 'LIMIT', 0, 1)[1]
    if not id then
      break
    end
    local channel, pace = group(id, 'channel', 'pace')
    local breaker, paced = 'channel ' .. (channel or ''), 'pace ' .. (pace or '')
    if lane ~= REGROUP and (is_shut(breaker) or is_shut(paced)) then
      hold(id, is_shut(breaker) and breaker or paced)
      held = held + 1
    else
      if lane ~= REGROUP then
        call('ZADD', key('gates'), 'XX', now + args.lease_ms, breaker) -- This send is its probe.
        if pace and pace ~= '' then
          call('ZADD', key('gates'), now + wanted.pace_ms, paced)
        end
      end
      count = count + 1
      leases[#leases + 1] = lease(id, wanted, args.token .. '.' .. #leases)
      taken = taken + #leases[#leases][4]
    end
  end
end
return cjson.encode({leases, call('HGETALL', key('orders'))})
