-- Holds rows for a commit that is about to follow.
push_rows(args.id, args.rows)
call('EXPIRE', key('rows', args.id), 600)
