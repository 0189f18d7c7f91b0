"""MediaWiki behind HAProxy and Varnish, on MariaDB, memcached, Redis and StatsD. The servers' logs are the truth."""
