FROM python:3.11-slim-bookworm

ENV PYTHONUNBUFFERED=1 \
    SMIPWEB_DATA_DIR=/data \
    SMIPWEB_CACHE_DIR=/var/cache/smipweb

COPY . /tmp/source
RUN pip install --no-cache-dir -c /tmp/source/constraints.txt /tmp/source \
    && rm -r /tmp/source \
    && useradd --create-home --uid 10001 smipweb \
    && install -d -o smipweb -g smipweb -m 700 /data /var/cache/smipweb

USER 10001
WORKDIR /home/smipweb
# So that a new container need not compile the solver's kernels.
RUN python -m solverapp.jobs.solver.warm_up

EXPOSE 8000
CMD ["smipweb", "--help"]
