FROM python:3.11-slim

ENV PYTHONUNBUFFERED=1 \
    NUMBA_CACHE_DIR=/home/macrofit/kernels \
    MACROFIT_DATA_DIR=/home/macrofit/data

COPY pyproject.toml README.md scripts/constraints.txt /source/
COPY clients/python /source/clients/python
COPY service /source/service
COPY worker /source/worker
RUN pip install --no-cache-dir --constraint /source/constraints.txt /source \
    && useradd --create-home --uid 10001 macrofit

USER 10001
WORKDIR /home/macrofit
# Kernels are compiled for the build machine's processor; on another, a worker compiles at its start.
RUN mkdir data && macrofit warmup && python -c "import matplotlib.font_manager"

EXPOSE 8000
CMD ["macrofit", "serve", "--host", "0.0.0.0"]
