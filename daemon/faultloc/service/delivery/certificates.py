"""Names the cure when a server's certificate is rejected."""

import ssl

# OpenSSL's X509_V_ERR codes.
_UNKNOWN_AUTHORITY = range(18, 22)
_STRICT_CHECKS = (78, *range(80, 95))  # VERIFY_X509_STRICT, which is the default from Python 3.13


def certificate_cure(error: BaseException | None) -> str | None:
    """Return the cure for a certificate error, also where a library has wrapped it. None for any other error."""
    while error and not isinstance(error, ssl.SSLCertVerificationError):
        error = error.__cause__ or error.__context__
    code = getattr(error, "verify_code", None)
    if code in _UNKNOWN_AUTHORITY:
        return (
            "Its certificate is from an unknown authority. Name a file with that authority's certificate as `ca_file`."
        )
    if code in _STRICT_CHECKS:
        return (
            "From Python 3.13, certificates must follow RFC 5280 strictly, and an authority made by a plain "
            "`openssl req -x509` does not. Make its certificate again with the same key and subject and "
            "`-addext keyUsage=critical,keyCertSign,cRLSign`, or name the server's own certificate as `ca_file`."
        )
    return None
