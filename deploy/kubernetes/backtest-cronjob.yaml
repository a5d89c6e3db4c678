# It shares the claim and the secret of riskstream.yaml.
apiVersion: batch/v1
kind: CronJob
metadata:
  name: riskstream-backtest
spec:
  schedule: "30 18 * * 1-5"
  timeZone: America/New_York
  concurrencyPolicy: Forbid
  jobTemplate:
    spec:
      # A red zone fails the job, and would be as red on a second try.
      backoffLimit: 0
      template:
        spec:
          restartPolicy: Never
          automountServiceAccountToken: false
          enableServiceLinks: false
          securityContext:
            runAsNonRoot: true
            runAsUser: 10001
            fsGroup: 10001
            fsGroupChangePolicy: OnRootMismatch
            seccompProfile: { type: RuntimeDefault }
          containers:
            - name: backtest
              image: riskstream:0.1.0
              args: [backtest, /desk/riskstream.toml, --fail-on, red]
              # The configuration names it, and does not load without it.
              env:
                - name: RISKSTREAM_TOKEN
                  valueFrom:
                    secretKeyRef: { name: riskstream, key: token }
              resources:
                requests: { cpu: "1", memory: 2Gi }
                limits: { memory: 2Gi }
              securityContext:
                allowPrivilegeEscalation: false
                readOnlyRootFilesystem: true
                capabilities: { drop: [ALL] }
              volumeMounts:
                - name: desk
                  mountPath: /desk
          volumes:
            - name: desk
              persistentVolumeClaim:
                claimName: riskstream
