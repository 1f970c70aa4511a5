-- Stores a sender's announcements as its last, and puts them in the inbox as urgent telegrams.
-- It does neither if another desk has replaced the last ones since they were read.
local name = key('announced', args.sender)
if (call('GET', name) or '') ~= args.was then
  return 0
end
call('SET', name, args.stored)
for _, it in ipairs(args.telegrams) do
  add_to_inbox(it.topic, it.id, it.telegram, args.received_at, true)
end
return 1
