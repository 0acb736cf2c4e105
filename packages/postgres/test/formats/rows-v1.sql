insert into frozen.cache_records_v1 (id, long_key, stamp, expires_at, record) values
  ('shop:c:\u00e9\u005c\ud83d\ude00', null, '1Vaaaaaaaaaaaaaa', 'infinity', '1Vaaaaaaaaaaaaaashort'),
  ('shop:c:' || repeat('x', 993) || '16926ee607a2df11b2c95a4f0c6d73cbccea4ceb167aafc85245c092c9962378',
    'shop:c:' || repeat('x', 1000), '1Vbbbbbbbbbbbbbb', 'infinity', '1Vbbbbbbbbbbbbbblong');
insert into frozen.cache_holds_v1 (id, holder, expires_at) values ('shop:c:~!hold', 'writer', 'infinity');
