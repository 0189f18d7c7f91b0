vcl 4.1;
import directors;

probe health { .url = "/healthz"; .interval = 5s; .initial = 3; }
backend web1 { .host = "@web-1@"; .probe = health; }
backend web2 { .host = "@web-2@"; .probe = health; }

sub vcl_init {
    new replicas = directors.random();
    replicas.add_backend(web1, 1);
    replicas.add_backend(web2, 1);
}

sub vcl_recv {
    if (req.method == "PURGE") { return (purge); }
    if (req.url == "/healthz") { return (synth(200)); }
    if (req.url ~ "^/w/(load\.php|resources/)" || req.http.Cookie !~ "_session=") { unset req.http.Cookie; }
    set req.backend_hint = replicas.backend();
}

# Pages expire soon, so that the share of hits settles within a short recording. Modules last, so that no
# period differs by having to build them again.
sub vcl_backend_response {
    set beresp.grace = 0s;
    if (beresp.ttl > 10s) { set beresp.ttl = 10s; }
    if (bereq.url ~ "^/w/(load\.php|resources/)") { set beresp.ttl = 1d; }
}
