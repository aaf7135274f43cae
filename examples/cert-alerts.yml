# Alert rules for the metrics of `hawser cert --prometheus`: see docs/cert.md.
# Each alert about a target has the columns of its row, such as `owner`, as labels.
groups:
  - name: certificates
    rules:
      - alert: CertificateExpiresSoon
        expr: hawser_cert_certificate_not_after_timestamp_seconds{role="leaf"} - time() < 20 * 86400
        labels: { severity: warning }
        annotations:
          summary: "The certificate {{ $labels.serial }} of {{ $labels.target }} has under 20 days left."

      # One alert for an intermediate or a root, however many targets depend on it.
      - alert: IssuerExpiresSoon
        expr: count by (subject, sha256) (hawser_cert_certificate_not_after_timestamp_seconds{role!="leaf"} - time() < 20 * 86400)
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.subject }} has under 20 days left, and {{ $value }} targets depend on it."

      - alert: CertificateCritical
        expr: hawser_cert_status == 2
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.target }} is unreachable, or its certificate is refused or about to expire."

      - alert: ServerIsOutOfDate
        expr: hawser_cert_reason{code=~"old-.*|weak-dh|weak-cipher|no-secure-renegotiation"}
        labels: { severity: warning }
        annotations:
          summary: "Current clients refuse {{ $labels.target }}: {{ $labels.code }}."

      - alert: CertificateNotChecked
        expr: hawser_cert_status == 3
        labels: { severity: warning }
        annotations:
          summary: "The audit could not judge {{ $labels.target }}."

      # A run that fails leaves the last file in place, and that would go on saying that all is well.
      - alert: CertificateAuditIsStale
        expr: time() - hawser_cert_last_run_timestamp_seconds > 3 * 3600 or absent(hawser_cert_last_run_timestamp_seconds)
        labels: { severity: warning }
        annotations:
          summary: No audit has finished for three hours.
