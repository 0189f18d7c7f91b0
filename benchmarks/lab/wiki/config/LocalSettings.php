<?php
$wgSitename = 'Sample';
$wgServer = 'https://@haproxy@';
$wgInternalServer = 'http://@haproxy@';
$wgScriptPath = '/w';
$wgArticlePath = '/wiki/$1';
$wgSecretKey = hash('sha256', '@password@');
$wgCacheDirectory = '@home@/cache';
$wgTmpDirectory = '@home@';
$wgInvalidateCacheOnLocalSettingsChange = false;
$wgEnableEmail = false;
$wgPingback = false;
$wgRateLimits = [];

wfLoadSkin('Vector');
wfLoadExtension('Cite');
wfLoadExtension('ParserFunctions');

$wgDBserver = '@mariadb@';
$wgDBname = 'wiki';
$wgDBuser = 'wiki';
$wgDBpassword = '@password@';

$wgMemCachedServers = ['@memcached@:11211'];
$wgMainCacheType = CACHE_MEMCACHED;
$wgParserCacheType = file_exists('@incident@') ? CACHE_NONE : CACHE_MEMCACHED;

// Redis holds the sessions of those who edit, and the queue that the job runner empties.
$wgObjectCaches['sessions'] = ['class' => 'RedisBagOStuff', 'servers' => ['@redis@']];
$wgSessionCacheType = 'sessions';
$wgJobTypeConf['default'] = [
    'class' => 'JobQueueRedis',
    'redisServer' => '@redis@',
    'redisConfig' => [],
    'daemonized' => true,
];
$wgJobRunRate = 0;

$wgStatsdServer = '@statsd@';

$wgUseCdn = true;
$wgCdnServers = ['@varnish@:6081'];
$wgCdnServersNoPurge = ['@haproxy@', '@varnish@'];
