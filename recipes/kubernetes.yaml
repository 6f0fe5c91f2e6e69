apiVersion: apps/v1
kind: Deployment
metadata: {name: app}
spec:
  selector:
    matchLabels: {app: app}
  template:
    metadata:
      labels: {app: app}
    spec:
      securityContext: {runAsUser: 65534, runAsNonRoot: true}
      volumes:
        - {name: gcpace, emptyDir: {}}
      initContainers:
        - name: gcpace
          image: registry.example/gcpace:1
          command: [cp, -R, /opt/gcpace/., /gcpace]
          volumeMounts:
            - {name: gcpace, mountPath: /gcpace}
      containers:
        - name: app
          image: registry.example/app:1
          env:
            # This replaces the image's own value. After the colon, name what that preloads, or nothing.
            - {name: LD_PRELOAD, value: "/gcpace/lib/libgcpace.so.1:libjemalloc.so.2"}
            - {name: GCPACE_MEMORY_LIMIT, value: "90%"}
          resources:
            limits: {memory: 2Gi}
          volumeMounts:
            - {name: gcpace, mountPath: /gcpace, readOnly: true}
