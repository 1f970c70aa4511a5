-- Put in front of every script. Scripts make writes atomic; Python decides what to write.
local args = cjson.decode(ARGV[1])
local call = redis.call

local function key(...)
  return 'notifier:' .. table.concat({...}, ':')
end

-- Timers run on the store's clock, so that the workers' clocks need not agree.
local time = call('TIME')
local now = args.now or time[1] * 1000 + math.floor(time[2] / 1000)

-- When that clock steps back, every timer goes back with it, and so keeps the time that it had.
local last_seen = tonumber(call('GET', key('clock'))) or 0
if now < last_seen - 2000 then
  local timers = {['inbox:since'] = 1000}
  for _, name in ipairs({'later', 'open', 'fallbacks', 'gates', 'receipts', 'episodes:due'}) do
    timers[name] = 1
  end
  for name, unit in pairs(timers) do
    for _, member in ipairs(call('ZRANGE', key(name), 0, -1)) do
      call('ZINCRBY', key(name), (now - last_seen) / unit, member)
    end
  end
end
if math.abs(now - last_seen) >= 1000 then
  call('SET', key('clock'), now)
end

local function due_in(timers, most)
  return ipairs(call('ZRANGEBYSCORE', key(timers), '-inf', now, 'LIMIT', 0, most))
end

local function add_incident(kind, cause, count, subject)
  call('XADD', key('incidents'), 'MAXLEN', '~', 10000, '*',
    'kind', kind, 'cause', cause, 'count', count, 'subject', subject or '', 'at', now)
end

local function add_to_inbox(topic, id, telegram, received_at, is_urgent)
  if call('HSETNX', key('inbox'), id, telegram) == 1 then
    call('ZADD', key('inbox', 'since'), received_at, id)
    call('ZADD', key('inbox', 'topic', topic), call('INCR', key('counter')), id)
    if is_urgent then
      call('ZADD', key('inbox', 'urgent'), received_at, id)
    end
  end
end

local function clear_from_inbox(topic, telegram)
  call('HDEL', key('inbox'), telegram)
  call('ZREM', key('inbox', 'since'), telegram)
  call('ZREM', key('inbox', 'urgent'), telegram)
  call('ZREM', key('inbox', 'topic', topic), telegram)
end
