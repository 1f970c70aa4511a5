-- Stores a sender's announcements as its last, and puts them in the inbox as urgent telegrams.
-- It does neither if another desk has replaced the last ones since they were read.
local name = key('announced', args.sender)
if (call('GET', name) or '') ~= args.was then
  return 0
end
call('SET', name, args.stored)
for _, it in ipairs(args.telegrams) do
  if call('HSETNX', key('inbox'), it.id, it.telegram) == 1 then
    call('ZADD', key('inbox', 'since'), args.received_at, it.id)
    call('ZADD', key('inbox', 'topic', it.topic), call('INCR', key('counter')), it.id)
    call('ZADD', key('inbox', 'urgent'), args.received_at, it.id)
  end
end
return 1
