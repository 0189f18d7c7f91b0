"""A site of several tiers on real nginx, Redis, PostgreSQL and memcached. The services' call logs are the truth."""
