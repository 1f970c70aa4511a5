-- Keeps what could not be handled, out of the way of what can.
if call('HSET', key('aside'), args.id, args.entry) == 1 then
  add_incident('set-aside', args.cause, 1)
end
if args.topic then
  clear_from_inbox(args.topic, args.id)
end
