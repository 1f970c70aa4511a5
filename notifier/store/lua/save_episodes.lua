-- Stores episodes with their timers and the messages that they cause: all, or on a race none.
-- It returns the ids of those that have changed since they were read.
local raced = {}
for _, it in ipairs(args.episodes) do
  if (call('HGET', key('episode', it.id), 'version') or '0') ~= it.version then
    raced[#raced + 1] = it.id
  end
end
if #raced > 0 then
  return raced
end

for _, it in ipairs(args.episodes) do
  local episode = key('episode', it.id)
  local list, watched = unpack(call('HMGET', episode, 'list', 'watched'))
  if list and list ~= it.list then
    call('ZREM', key('episodes', list), it.id)
  end
  if it.list then
    call('ZADD', key('episodes', it.list), it.rank, it.id)
  end
  if (watched or nil) ~= it.watched then
    call('INCR', key('episodes', 'changes'))
  end
  call('DEL', episode)
  if it.fields then
    call('HSET', episode, unpack(it.fields))
  else
    call('ZREM', key('episodes', 'due'), it.id)
  end
  if it.delay_ms then
    call('ZADD', key('episodes', 'due'), it.keeps_timer and 'NX' or 'CH', now + it.delay_ms, it.id)
  end
  if it.news then
    -- A call for help sorts first, and still says how long it has waited.
    call('ZADD', key('episodes', 'news'), 'LT', it.news == 'urgent' and now - 1e13 or now, it.id)
  elseif it.is_turn then
    call('ZREM', key('episodes', 'news'), it.id)
  end
  if it.archived then
    call('XADD', key('answers'), '*', 'episode', it.archived)
  end
end
write(args.writes)
return raced
