# The claim holds the desk's files and its output folder. Build the image from deploy/Dockerfile.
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
          securityContext:
            runAsNonRoot: true
            runAsUser: 10001
            fsGroup: 10001
          containers:
            - name: backtest
              image: riskstream:0.1.0
              args: [backtest, /desk/riskstream.toml, --fail-on, red]
              volumeMounts:
                - name: desk
                  mountPath: /desk
          volumes:
            - name: desk
              persistentVolumeClaim:
                claimName: riskstream
