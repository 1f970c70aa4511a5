-- Notes an incident for the operator, once however many processes see it.
if call('SET', key('reported', args.id), '', 'NX', 'EX', args.quiet_seconds) then
  add_incident(args.kind, args.cause, 1)
end
