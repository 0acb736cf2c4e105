insert into cacheweave.cache_outbox (namespace, notice) values
  ('frozen', '{"v":1,"caches":[{"cache":"cache.users","made":{"ids":["\u00e9","~7"]}}]}'),
  ('frozen', '{"v":1,"caches":[{"cache":"cache.users","keys":[["eu",7]],"tags":["tag tagged"]}]}');
