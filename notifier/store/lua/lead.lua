-- Takes, keeps or (for 0 ms) gives up the right to poll the sources.
local holder = call('GET', key('leader'))
if holder and holder ~= args.process then
  return 0
end
if args.ms == 0 then
  call('DEL', key('leader'))
  return 0
end
call('SET', key('leader'), args.process, 'PX', args.ms)
return 1
