-- Ends leases: stores each one's rows under their new states, and records what was sent.
local was_held = {}
for _, it in ipairs(args.results) do
  if not group(it.id, 'token') then
    write(it.if_overtaken)
  else
    local topic = group(it.id, 'topic')
    was_held[it.id] = true
    if it.stamp then
      move(it.id, {}) -- A follower's mark goes too, and is set again under its present id.
    else
      remove(it.id)
    end
    -- A decision that was committed meanwhile left these rows for us to bring up to date.
    write(it.writes, it.stamp and it.stamp ~= (call('HGET', key('topic', topic), 'stamp') or ''))
    for _, sent in ipairs(it.sent) do
      local place, own = key('once', sent[1]), sent[2]
      for _, message in ipairs(call('HKEYS', place)) do
        if message == own and sent[3] and call('HGET', place, own) == it.id then
          call('HSET', place, own, 'sent')
        elseif tonumber(message:match('%d+')) > tonumber(own:match('%d+')) then
          call('HDEL', place, message) -- An older notice has followed it, so it must go again.
          call('HINCRBY', place, '0', 1)
        end
      end
    end
    local rules = it.rules and call('HGET', key('topic', topic), 'rules')
    if it.in_doubt or (rules and (rules ~= it.rules or it.unlisted)) then
      -- Workers with other rules review the topic. For rows in doubt, every worker does.
      call('HSET', key('decided'), topic, it.rules .. (it.in_doubt and ' in doubt ' or ' ') .. it.id)
      -- No decision may trust routes that other rules have given.
      if it.in_doubt or rules ~= it.rules then
        call('HDEL', key('topic', topic), 'rules')
        call('HSET', key('topic', topic), 'stamp', it.id)
      end
    end
    if it.pace then
      call('ZADD', key('gates'), now + it.pace_ms, it.pace)
    end
    if it.breaker == 'blocked' then
      call('ZADD', key('gates'), now + it.breaker_ms, it.channel)
      call('HSET', key('blocked'), it.channel, it.cause)
    elseif it.breaker == 'working' then
      open_gate(it.channel)
    elseif it.breaker == 'untried' then
      call('ZADD', key('gates'), 'XX', 'LT', now, it.channel)
    end
  end
end
for _, record in ipairs(args.records) do
  for _, id in ipairs(record.leases) do
    if was_held[id] then
      call('XADD', key('history'), '*', 'r', record.stored)
      break
    end
  end
end
