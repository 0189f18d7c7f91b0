<?php
// Runs before every request, and tells the socket log which of Varnish's fetches this process now works for.
file_put_contents('@home@/sockets.log', getmypid() . " serving fetch{$_SERVER['HTTP_X_VARNISH']}\n", FILE_APPEND);
