# NVRTC and the CUDA runtime come as wheels, and `--gpus all` mounts the host's driver.
# For a CUDA 13 driver and a recent card, build with --build-arg CUDA=cuda13.
FROM python:3.11-slim
ARG CUDA=cuda12
ENV NVIDIA_DRIVER_CAPABILITIES=compute,utility

COPY pyproject.toml README.md LICENSE /src/
COPY gpuhk /src/gpuhk
COPY cli /src/cli
RUN pip install --no-cache-dir "/src[${CUDA}]" && rm -r /src \
    && useradd --create-home --uid 1000 gpuhk && install -d -o gpuhk /data

USER gpuhk
WORKDIR /data
# Compiles the dense and the sparse kernels into the user's cache, for processors like the builder's.
# CUDA's are compiled for the card at hand: a volume at /home/gpuhk/.cache keeps them.
RUN gpuhk batch --count 1 --backend cpu && gpuhk batch -n 1000 --count 1 --backend cpu
ENTRYPOINT ["gpuhk"]
CMD ["batch"]
