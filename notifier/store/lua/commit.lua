-- A topic's new state and all that follows from it: everything, or on a race nothing.
local topic = key('topic', args.topic)
if (call('HGET', topic, 'stamp') or '') ~= args.stamp then
  return 0
end
for _, it in ipairs(args.writes.groups) do
  if it.staged and call('LLEN', key('rows', it.staged)) ~= it.count then
    return 0 -- A failover has lost some of them.
  end
end

if args.fields.state then
  if args.keeps_previous then
    call('HSET', topic, args.keeps_previous, call('HGET', topic, 'state'))
  end
  for _, name in ipairs(call('HKEYS', topic)) do
    local number = tonumber(name)
    if number and number < args.keeps_from and not args.keeps[name] then
      call('HDEL', topic, name)
    end
  end
  call('ZADD', key('topics'), now, args.topic)
end
for name, value in pairs(args.fields) do
  call('HSET', topic, name, value)
end
if args.decided then
  call('HSET', key('decided'), args.topic, args.decided)
end
if args.has_orders then
  call('HSET', key('orders'), args.topic, args.fields.stamp)
end
if args.in_force == '' then
  call('HDEL', key('in-force'), args.topic)
elseif args.in_force then
  call('HSET', key('in-force'), args.topic, args.in_force)
end

-- Senders have gone on since the snapshot. One that holds a group sees the new stamp when it
-- settles, and a group that the decision has not judged is sorted afresh.
for _, id in ipairs(args.moves and call('SMEMBERS', key('groups', args.topic)) or {}) do
  local token, waits_in = group(id, 'token', 'waits_in')
  if not token and waits_in ~= 'ready:' .. REGROUP then
    if args.moves[id] then
      move(id, args.moves[id])
    else
      make_ready(id, REGROUP)
    end
  end
end

-- A renamed site keeps its episode, and the links that it was sent go on working.
for _, it in ipairs(args.renames) do
  local old, new = key('episode', it.old), key('episode', it.new)
  if call('EXISTS', old) == 1 and call('RENAMENX', old, new) == 1 then
    call('SET', key('moved', it.old), it.new, 'EX', MARK_SECONDS)
    for _, set in ipairs({'due', 'news', call('HGET', new, 'list') or nil}) do
      call('ZREM', key('episodes', set), it.old)
    end
    call('HSET', new, 'subscriber', it.subscriber)
    call('ZADD', key('episodes', 'news'), now, it.new)
  end
end

write(args.writes)
if args.telegram then
  clear_from_inbox(args.topic, args.telegram)
end
return 1
