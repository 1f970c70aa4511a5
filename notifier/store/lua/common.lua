-- Put in front of every script.
local args = cjson.decode(ARGV[1])
local call = redis.call

local function key(...)
  return 'notifier:' .. table.concat({...}, ':')
end

-- Leases run on the store's clock, so that the workers' clocks need not agree.
local time = call('TIME')
local now = time[1] * 1000 + math.floor(time[2] / 1000)

-- Higher levels first, and the oldest first within a level.
local function make_ready(id)
  local batch = call('HMGET', key('batch', id), 'lane', 'priority', 'number')
  call('ZADD', key('ready', batch[1]), (5 - batch[2]) * 1e14 + batch[3], id)
  call('SADD', key('lanes'), batch[1])
end

-- A send has its webhook to itself, but a drill's must not keep a real notice waiting.
local function holds_pace(lane)
  return not lane:match(':drill$')
end

local function add_incident(kind, cause, count)
  call('XADD', key('incidents'), 'MAXLEN', '~', 10000, '*',
    'kind', kind, 'cause', cause, 'count', count)
end

local function clear_from_inbox(topic, telegram)
  call('HDEL', key('inbox'), telegram)
  call('ZREM', key('inbox', 'since'), telegram)
  call('ZREM', key('inbox', 'topic', topic), telegram)
end

-- Until a backlog of telegrams is decided, nobody knows which notice is the most urgent. So
-- sending slows to one batch a lane, and leaves the processor to the deciding.
local function is_behind()
  return call('HLEN', key('inbox')) > 50
end

local function wake_senders()
  -- Senders also poll, so a Redis user who may not publish must not abort the script.
  if not is_behind() then
    redis.pcall('PUBLISH', key('wake'), '')
  end
end
