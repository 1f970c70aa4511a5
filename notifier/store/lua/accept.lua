-- Records a telegram before it is published. The commit that decides it clears the record.
add_to_inbox(args.topic, args.id, args.telegram, args.received_at, args.is_urgent)
if args.from_aside then
  call('HDEL', key('aside'), args.from_aside)
end
