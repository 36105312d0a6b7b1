# deploy/build --image supplies the context: the static binary, and the empty folders that it writes to.
FROM scratch
COPY --chown=65532:65532 writable/ /
COPY scpnode /usr/bin/scpnode
USER 65532:65532
# Raft, NATS, the API, and M3UA over TCP or SCTP.
EXPOSE 7001 7002 7003 2905 2905/sctp
ENTRYPOINT ["/usr/bin/scpnode"]
CMD ["run", "--config", "/etc/scpnode/scpnode.yaml"]
