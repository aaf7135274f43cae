// Loaded before each client that is timed on handshakes. X25519 is OpenSSL 3.0's own first choice. A machine
// may be set to prefer P-384, which doubles a handshake's cost and so hides what a client adds to it.
import tls from 'node:tls';

const GROUP = 'X25519';

tls.DEFAULT_ECDH_CURVE = GROUP;
